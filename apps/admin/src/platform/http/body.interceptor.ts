import { promisify } from 'node:util';
import {
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
  PayloadTooLargeException,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import express, { type Request, type Response } from 'express';
import { MAX_JSON_BYTES, parseJsonBody } from './json-body.js';

/** Makes the route's `@Body()` a Buffer of the bytes as sent, up to this many. */
export const FileBody = Reflector.createDecorator<number>();

async function readBytes(request: Request, response: Response, limit: number): Promise<Buffer> {
  const tooLarge = () => new PayloadTooLargeException(`The body must be at most ${limit / 1024 / 1024} MiB.`);
  if (Number(request.headers['content-length']) > limit) throw tooLarge();
  await promisify(express.raw({ type: () => true, limit }))(request, response).catch((error: { status?: number }) => {
    throw error.status === 413 ? tooLarge() : (error as Error);
  });
  return (request.body as Buffer | undefined) ?? Buffer.alloc(0);
}

/** Reads the body whatever its content type. Interceptors run after guards, so only a permitted caller is read. */
@Injectable()
export class BodyInterceptor implements NestInterceptor {
  constructor(private readonly reflector: Reflector) {}

  async intercept(context: ExecutionContext, next: CallHandler) {
    const request = context.switchToHttp().getRequest<Request>();
    if (['POST', 'PUT', 'PATCH'].includes(request.method)) {
      const fileLimit = this.reflector.get(FileBody, context.getHandler()) as number | undefined;
      const bytes = await readBytes(request, context.switchToHttp().getResponse(), fileLimit ?? MAX_JSON_BYTES);
      request.body = fileLimit ? bytes : parseJsonBody(bytes);
    }
    return next.handle();
  }
}
