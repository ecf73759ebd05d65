import { type CallHandler, type ExecutionContext, Injectable, type NestInterceptor } from '@nestjs/common';
import type { Response } from 'express';
import { lastValueFrom, type Observable, of } from 'rxjs';
import type { AdmittedRequest } from '../auth/access.js';
import { type Answer, Attempt } from '../auth/attempt.js';
import { isDryRun } from '../auth/scopes.js';
import { Database } from '../database/database.js';
import { invalidField } from '../http/errors.js';
import { Confirmation } from '../sync/confirmation.js';
import { enqueue } from '../sync/outbox.js';
import { setSyncHeaders } from '../http/sync-headers.js';

const KEY = /^[\x20-\x7e]{1,255}$/;

/** So that two spellings of one JSON body are the same request. */
const inOrder = (_name: string, value: unknown) =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;

function attemptOf(request: AdmittedRequest, key: string, status: number): Attempt {
  if (!KEY.test(key)) throw invalidField('Idempotency-Key', 'must be 1 to 255 printable ASCII characters');
  const body: unknown = request.body;
  const token = request.get('authorization')!.split(' ').at(-1)!;
  return Attempt.of({
    tenantId: request.tenantId,
    // The IETF's draft puts the key in quotes, and most clients do not.
    secret: `${token} ${key.replace(/^"(.+)"$/, '$1')}`,
    content: [
      `${request.originalUrl.replace(/\?$/, '')}\n`,
      Buffer.isBuffer(body) ? body : JSON.stringify(body, inOrder),
    ],
    status,
  });
}

/** Gives a repeated `POST` its first answer. Failures and dry runs change nothing, so they are not kept. */
@Injectable()
export class IdempotencyInterceptor implements NestInterceptor {
  constructor(
    private readonly database: Database,
    private readonly confirmation: Confirmation,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> | Promise<Observable<unknown>> {
    const request = context.switchToHttp().getRequest<AdmittedRequest>();
    const key = request.method === 'POST' && request.tenantId ? request.get('idempotency-key') : undefined;
    if (key === undefined || isDryRun(request)) return next.handle();
    const response = context.switchToHttp().getResponse<Response>();
    request.actor.attempt = attemptOf(request, key, response.statusCode);
    return this.answer(request, response, next).then(of);
  }

  private async answer({ actor, tenantId }: AdmittedRequest, response: Response, next: CallHandler<unknown>) {
    const attempt = actor.attempt!;
    const earlier = await attempt.find(this.database);
    if (earlier) return this.replay(earlier, tenantId, response);
    try {
      const body = await lastValueFrom(next.handle());
      await attempt.keep(this.database, { status: response.statusCode, body });
      return body;
    } catch (error) {
      // The same request may have been under way elsewhere, and this one failed for coming second.
      const first = await attempt.find(this.database);
      if (first) return this.replay(first, tenantId, response);
      throw error;
    }
  }

  /** The process that made the write may have died before gateways had it. */
  private async replay({ status, body }: Answer, tenantId: string, response: Response): Promise<unknown> {
    setSyncHeaders(response, await this.confirmation.waitFor(tenantId, await enqueue(this.database, tenantId, [])));
    response.status(status).setHeader('Idempotent-Replayed', 'true');
    return body;
  }
}
