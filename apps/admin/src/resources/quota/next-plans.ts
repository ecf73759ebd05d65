import { isDeepStrictEqual } from 'node:util';
import { PERIOD_END, resolveNextPlan, type WrittenNextPlan } from '#libs/consumers';
import type { CompiledPlan, Overrides } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import type { Issue } from '../../platform/http/errors.js';
import type { Write } from '../../platform/writes/write.js';
import { missingPlan } from '../missing.js';

/** Of a row of "ApiKey" or "Customer", spelled as in their indexes. Times in this form sort as texts do. */
export const NEXT_PLAN_AT = Prisma.raw(`("nextPlan"->>'at') COLLATE "C"`);
export const isDueBy = (time: Date) => Prisma.sql`"nextPlan" IS NOT NULL AND ${NEXT_PLAN_AT} <= ${time.toISOString()}`;

export const nextPlanOf = (row: { nextPlan?: unknown } | null | undefined) =>
  (row?.nextPlan ?? null) as WrittenNextPlan | null;

interface Billed {
  billingAnchor?: Date | string | null;
  createdAt?: Date | string;
  billingTimeZone?: string | null;
}

/** `billed` is whose months count: a customer, or a key that has none. */
export function resolveFor({ now }: Write, written: unknown, billed: Billed): WrittenNextPlan | null {
  const anchor = new Date(billed.billingAnchor ?? billed.createdAt ?? now).getTime();
  return resolveNextPlan(written as WrittenNextPlan | null, { anchor, timeZone: billed.billingTimeZone }, now);
}

export function findNextPlanFaults(
  plans: Map<string, CompiledPlan>,
  row: { nextPlan?: unknown },
  stored?: { nextPlan?: unknown },
): Issue[] {
  const next = nextPlanOf(row);
  if (!next || isDeepStrictEqual(next, nextPlanOf(stored))) return [];
  if (next.rateLimitId && !plans.has(next.rateLimitId))
    return [{ path: 'nextPlan.rateLimitId', message: missingPlan(next.rateLimitId) }];
  if (next.at === PERIOD_END)
    return [{ path: 'nextPlan.at', message: 'must be a date or a time in a file, which may be applied in any period' }];
  const hasPassed = Date.parse(next.at) <= Date.now();
  return hasPassed ? [{ path: 'nextPlan.at', message: 'has passed: to change the plan now, set rateLimitId' }] : [];
}

interface Shown {
  rateLimitId: string | null;
  nextPlan: WrittenNextPlan | null;
  overrides: Overrides;
}

/** For two things that are easily forgotten, and that cost a customer or its seller money. */
export function warnOfNextPlan(
  write: Write,
  before: Shown | undefined,
  { rateLimitId, nextPlan, overrides }: Shown,
): void {
  if (!nextPlan) return;
  if (before && isDeepStrictEqual(before.nextPlan, nextPlan)) {
    const then = nextPlan.rateLimitId ? `changes to "${nextPlan.rateLimitId}"` : 'is removed';
    if (before.rateLimitId !== rateLimitId)
      write.warn('nextPlan', `still stands, so the plan ${then} at ${nextPlan.at}: set it to null to cancel that`);
    return;
  }
  for (const [rule, { expiresAt }] of Object.entries(overrides)) {
    if (!expiresAt || Date.parse(expiresAt) > Date.parse(nextPlan.at))
      write.warn(`overrides.${rule}`, 'outlasts this plan, and will apply to a rule of that name in the next one');
  }
}

/** One of the plans, if any, that a key or a customer is going to change to. */
export async function findAwaited(db: Queries, tenantId: string, rateLimitIds: string[]) {
  const awaits = Prisma.sql`"tenantId" = ${tenantId} AND "nextPlan" IS NOT NULL AND "nextPlan"->>'rateLimitId' = ANY(${rateLimitIds})`;
  const [found] = await db.$queryRaw<{ rateLimitId: string; noun: string; id: string }[]>`
    SELECT "nextPlan"->>'rateLimitId' AS "rateLimitId", 'customer' AS noun, "customerId" AS id FROM "Customer" WHERE ${awaits}
    UNION ALL SELECT "nextPlan"->>'rateLimitId', 'key', "consumerApiKeyId" FROM "ApiKey" WHERE ${awaits} LIMIT 1`;
  return found;
}
