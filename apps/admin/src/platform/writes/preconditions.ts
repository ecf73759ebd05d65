import {
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  PreconditionFailedException,
} from '@nestjs/common';
import type { Request, Response } from 'express';
import { tap } from 'rxjs';
import { Prisma } from '../database/generated/client.js';
import type { ResourceType } from '../resource-types.js';
import type { Write } from './write.js';

const TABLES: Record<ResourceType, [table: Prisma.ModelName, idColumn: string]> = {
  'rate-limit': ['Plan', 'rateLimitId'],
  'consumer-api-key': ['ApiKey', 'consumerApiKeyId'],
  customer: ['Customer', 'customerId'],
  upstream: ['Upstream', 'upstreamId'],
  issuer: ['Issuer', 'issuerId'],
  webhook: ['Webhook', 'webhookId'],
  tenant: ['Tenant', 'tenantId'],
  'admin-token': ['AdminToken', 'adminTokenId'],
  member: ['Member', 'memberId'],
};

export type ResourceName = [type: ResourceType, id: string];

/** A tenant's writes take turns, so no two have the same time. */
export const tagOf = (lastUpdated: string) => `"${lastUpdated}"`;

/** Gives each answer that is a resource its `ETag`. */
export class ETagInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler) {
    const request = context.switchToHttp().getRequest<Request>();
    // A key's usage moves while its tag stays, so no copy is ever still fresh.
    delete request.headers['if-none-match'];
    const tag = (answer: unknown) => {
      const { lastUpdated } = Object(answer) as { lastUpdated?: string };
      if (lastUpdated) context.switchToHttp().getResponse<Response>().setHeader('ETag', tagOf(lastUpdated));
    };
    return next.handle().pipe(tap(tag));
  }
}

/** A proxy that compresses makes tags weak, so that is let pass. */
export async function checkIfMatch({ db, tenantId, actor }: Write, [type, id]: ResourceName): Promise<void> {
  const given = actor.ifMatch;
  if (given === undefined || given.trim() === '*') return;
  const [table, idColumn] = TABLES[type];
  const [row] = await db.$queryRaw<{ lastUpdated: Date }[]>`
    SELECT "lastUpdated" FROM ${Prisma.raw(`"${table}"`)}
    WHERE "tenantId" = ${tenantId} AND ${Prisma.raw(`"${idColumn}"`)} = ${id}`;
  const changedAt = row?.lastUpdated.toISOString();
  if (!changedAt || given.split(',').some((tag) => tag.trim().replace(/^W\//, '') === tagOf(changedAt))) return;
  throw new PreconditionFailedException(
    `It was changed at ${changedAt}, and If-Match does not have its ETag. Nothing was saved: read it again, and repeat the change.`,
  );
}
