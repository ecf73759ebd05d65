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

const tooLarge = (limit: number) =>
  new PayloadTooLargeException(`The body must be at most ${limit / 1024 / 1024} MiB.`);

export const hasBody = ({ method }: Request) => ['POST', 'PUT', 'PATCH'].includes(method);

/** Before any of it is read. */
export function refuseOversized({ headers }: Request, fileLimit = MAX_JSON_BYTES): void {
  if (Number(headers['content-length']) > fileLimit) throw tooLarge(fileLimit);
}

export function takeBody(request: Request, bytes: Buffer, fileLimit: number | undefined): void {
  request.body = fileLimit ? bytes : parseJsonBody(bytes);
}

/** Reads a body of any size up to its limit, whatever its content type. Only the heavy lane does: see `LanesInterceptor`. */
@Injectable()
export class BodyInterceptor implements NestInterceptor {
  constructor(private readonly reflector: Reflector) {}

  async intercept(context: ExecutionContext, next: CallHandler) {
    const request = context.switchToHttp().getRequest<Request>();
    if (hasBody(request)) {
      const fileLimit = this.reflector.get(FileBody, context.getHandler()) as number | undefined;
      const limit = fileLimit ?? MAX_JSON_BYTES;
      const read = promisify(express.raw({ type: () => true, limit }));
      await read(request, context.switchToHttp().getResponse<Response>()).catch((error: { status?: number }) => {
        throw error.status === 413 ? tooLarge(limit) : (error as Error);
      });
      takeBody(request, (request.body as Buffer | undefined) ?? Buffer.alloc(0), fileLimit);
    }
    return next.handle();
  }
}
