import { ConflictException } from '@nestjs/common';
import type { TenantQuotas } from '#libs/policy';
import { Prisma } from '../database/generated/client.js';
import type { ResourceType } from '../resource-types.js';
import type { Write } from './write.js';

const COUNTED: [quota: keyof TenantQuotas, type: ResourceType, table: Prisma.ModelName][] = [
  ['keys', 'consumer-api-key', 'ApiKey'],
  ['plans', 'rate-limit', 'Plan'],
  ['customers', 'customer', 'Customer'],
  ['upstreams', 'upstream', 'Upstream'],
];

/** Only growth is refused, so a tenant whose quota was lowered under it can still edit, replace and delete. */
export async function enforceQuotas({ db, tenantId, growth }: Write, quotas: TenantQuotas): Promise<void> {
  for (const [name, type, table] of COUNTED) {
    const most = quotas[name] ?? Infinity;
    if (most === Infinity || (growth.get(type) ?? 0) <= 0) continue;
    const [{ count }] = await db.$queryRaw<[{ count: number }]>`
      SELECT count(*)::int FROM ${Prisma.raw(`"${table}"`)} WHERE "tenantId" = ${tenantId}`;
    if (count <= most) continue;
    throw new ConflictException(
      `This would give the tenant ${count} ${name}, and its quotas.${name} is ${most}. The root token sets that.`,
    );
  }
}
