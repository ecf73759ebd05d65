import { AsyncLocalStorage } from 'node:async_hooks';
import {
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  PreconditionFailedException,
} from '@nestjs/common';
import type { Request, Response } from 'express';
import { tap } from 'rxjs';
import type { Queries } from '../database/database.js';
import { Prisma } from '../database/generated/client.js';
import type { ResourceType } from '../resource-types.js';

const TABLES: Record<ResourceType, [table: Prisma.ModelName, idColumn: string]> = {
  'rate-limit': ['Plan', 'rateLimitId'],
  'consumer-api-key': ['ApiKey', 'consumerApiKeyId'],
  customer: ['Customer', 'customerId'],
  upstream: ['Upstream', 'upstreamId'],
  issuer: ['Issuer', 'issuerId'],
  webhook: ['Webhook', 'webhookId'],
  tenant: ['Tenant', 'tenantId'],
  'admin-token': ['AdminToken', 'adminTokenId'],
};

const requests = new AsyncLocalStorage<Request>();

/** A tenant's writes take turns, so no two have the same time. */
const tagOf = (lastUpdated: string) => `"${lastUpdated}"`;

/** Gives each answer that is a resource its `ETag`, and lets a write see its request's `If-Match`. */
export class PreconditionsInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler) {
    const request = context.switchToHttp().getRequest<Request>();
    // A key's usage moves while its tag stays, so no copy is ever still fresh.
    delete request.headers['if-none-match'];
    const tag = (answer: unknown) => {
      const { lastUpdated } = Object(answer) as { lastUpdated?: string };
      if (lastUpdated) context.switchToHttp().getResponse<Response>().setHeader('ETag', tagOf(lastUpdated));
    };
    return requests.run(request, () => next.handle()).pipe(tap(tag));
  }
}

/** Call under the tenant's lock. A proxy that compresses makes tags weak, so that is let pass. */
export async function checkIfMatch(db: Queries, tenantId: string): Promise<void> {
  const request = requests.getStore();
  const given = request?.headers['if-match'];
  const [table, idColumn] = TABLES[request?.path.split('/')[1]?.toLowerCase() as ResourceType] ?? [];
  if (given === undefined || given.trim() === '*' || !table || !request?.params.id) return;
  const [row] = await db.$queryRaw<{ lastUpdated: Date }[]>`
    SELECT "lastUpdated" FROM ${Prisma.raw(`"${table}"`)}
    WHERE "tenantId" = ${tenantId} AND ${Prisma.raw(`"${idColumn}"`)} = ${request.params.id}`;
  const changedAt = row?.lastUpdated.toISOString();
  if (!changedAt || given.split(',').some((tag) => tag.trim().replace(/^W\//, '') === tagOf(changedAt))) return;
  throw new PreconditionFailedException(
    `It was changed at ${changedAt}, and If-Match does not have its ETag. Nothing was saved: read it again, and repeat the change.`,
  );
}
