import { DAY, type EventType, formatCount, type Override, spellTime } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { sqlTime } from '../../reports/spans.js';
import { spellHolder, type Who } from './holder-words.js';
import type { News } from './news.js';

const NOTICE_MS = 3 * DAY;
export const EXPIRIES_PER_ROUND = 500;
const { sql } = Prisma;

type Ending = Who & { name: string; expiresAt: Date; rule: string; override: Override };

const holders = (tenantId: string, now: number) => sql`
  SELECT "consumerApiKeyId", key.name AS "keyName", "customerId", customer.name AS "customerName",
    key."expiresAt" AS "keyEnd", key.overrides, key."consumerApiKeyId" AS id
  FROM "ApiKey" AS key LEFT JOIN "Customer" AS customer USING ("tenantId", "customerId")
  WHERE "tenantId" = ${tenantId} AND key.enabled AND coalesce(customer.enabled, true) AND coalesce(key."expiresAt", 'infinity') > ${sqlTime(now)}
  UNION ALL
  SELECT NULL, NULL, "customerId", name, NULL, overrides, '/' || "customerId" FROM "Customer" WHERE "tenantId" = ${tenantId} AND enabled`;

/** An end that is moved has another name, and so is announced again. */
const ENDINGS = {
  'key.expiring': (holder: Prisma.Sql) => sql`
    SELECT holder.*, "keyEnd" AS "expiresAt", 'key/' || id AS what FROM (${holder}) AS holder`,
  'override.expiring': (holder: Prisma.Sql) => sql`
    SELECT holder.*, each.key AS rule, each.value AS override, 'override/' || id || '/' || each.key AS what,
      (each.value->>'expiresAt')::timestamptz AT TIME ZONE 'UTC' AS "expiresAt"
    FROM (SELECT * FROM (${holder}) AS every WHERE strpos(overrides::text, '"expiresAt"') > 0) AS holder, json_each(overrides) AS each`,
} satisfies Partial<Record<EventType, unknown>>;

export type ExpiryType = keyof typeof ENDINGS;
export const EXPIRY_TYPES = Object.keys(ENDINGS) as ExpiryType[];

function describe(type: ExpiryType, who: Who, { rule, override, expiresAt }: Ending) {
  const when = spellTime(expiresAt.getTime());
  if (type === 'key.expiring') return { more: {}, text: `The ${spellHolder(who)} expires on ${when}.` };
  const { limit = null, burst = null } = override;
  const numbers = [limit !== null && `limit ${formatCount(limit)}`, burst !== null && `burst ${formatCount(burst)}`];
  const text = `The override of "${rule}" (${numbers.filter(Boolean).join(', ')}) for the ${spellHolder(who)} ends on ${when}.`;
  return { more: { rule, limit, burst }, text };
}

/** Some of what ends soon and has not been announced. */
export async function expiryNews(db: Queries, tenantId: string, type: ExpiryType): Promise<News[]> {
  const now = Date.now();
  const endings = await db.$queryRaw<Ending[]>`
    SELECT * FROM (
      SELECT ending.*, what || '/' || extract(epoch FROM "expiresAt")::bigint AS name FROM (${ENDINGS[type](holders(tenantId, now))}) AS ending
      WHERE "expiresAt" > ${sqlTime(now)} AND "expiresAt" <= ${sqlTime(now + NOTICE_MS)}) AS soon
    WHERE NOT EXISTS (SELECT FROM "Announcement" WHERE "tenantId" = ${tenantId} AND name = soon.name)
    LIMIT ${EXPIRIES_PER_ROUND}`;
  return endings.map((ending) => {
    const { consumerApiKeyId, keyName, customerId, customerName, name, expiresAt } = ending;
    const who = { consumerApiKeyId, keyName, customerId, customerName };
    const { more, text } = describe(type, who, ending);
    const data = { tenantId, ...who, ...more, expiresAt: expiresAt.toISOString() };
    return { type, tenantId, name, at: new Date(now), quietUntil: expiresAt.getTime(), data, text };
  });
}
