import { AsyncLocalStorage } from 'node:async_hooks';
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Response } from 'express';
import type { Sync } from './confirmation.js';

const responses = new AsyncLocalStorage<Response>();

/** Puts a write's outcome on the response of the request that made it. */
export function reportSync({ outcome, unreached }: Sync): void {
  responses.getStore()?.setHeader('Weir-Sync', outcome);
  if (unreached > 0) responses.getStore()?.setHeader('Weir-Unreached', unreached);
}

export class SyncInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler) {
    return responses.run(context.switchToHttp().getResponse<Response>(), () => next.handle());
  }
}
