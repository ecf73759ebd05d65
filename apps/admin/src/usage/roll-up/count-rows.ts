import { MINUTE } from '#libs/policy';
import type { Counts } from '#libs/usage';
import { Prisma } from '../../database/generated/client.js';
import { toIso } from '../spans.js';

export interface CountRow extends Omit<Counts, 'lastAt'> {
  byKey: boolean;
  span: 'minute';
  startsAt: string;
}

/** Ends an INSERT INTO "UsageCount". */
export const ADD_TO_EXISTING = Prisma.sql`
  ON CONFLICT ("consumerApiKeyId", "tenantId", "startsAt", span, "byKey", "customerId", "rateLimitId", endpoint, rule)
  DO UPDATE SET
    admitted = "UsageCount".admitted + excluded.admitted,
    refused = "UsageCount".refused + excluded.refused,
    "shadowRefused" = "UsageCount"."shadowRefused" + excluded."shadowRefused",
    failed = "UsageCount".failed + excluded.failed,
    cost = "UsageCount".cost + excluded.cost,
    "totalMs" = "UsageCount"."totalMs" + excluded."totalMs",
    "maxMs" = greatest("UsageCount"."maxMs", excluded."maxMs")`;

/** The rows to add, each once: Postgres refuses to update a row twice in one statement. */
export function toCountRows(allCounts: Counts[]): CountRow[] {
  const rows = new Map<string, CountRow>();
  for (const counts of allCounts) {
    const { tenantId, consumerApiKeyId, customerId, rateLimitId, endpoint, rule } = counts;
    const minute = counts.lastAt - (counts.lastAt % MINUTE);
    // No name holds NUL.
    const series = `${minute}\0${tenantId}\0${rateLimitId}\0${endpoint}\0${rule}`;
    for (const byKey of [true, false]) {
      const name = byKey ? `${series}\0${consumerApiKeyId}\0${customerId}` : series;
      const row = rows.get(name);
      if (row) addTo(row, counts);
      else rows.set(name, newRow(counts, byKey, minute));
    }
  }
  return [...rows.values()];
}

function newRow({ lastAt, ...counts }: Counts, byKey: boolean, minute: number): CountRow {
  const holder = byKey ? undefined : { consumerApiKeyId: '', customerId: '' };
  return { ...counts, ...holder, byKey, span: 'minute', startsAt: toIso(minute) };
}

function addTo(row: CountRow, counts: Counts): void {
  row.admitted += counts.admitted;
  row.refused += counts.refused;
  row.shadowRefused += counts.shadowRefused;
  row.failed += counts.failed;
  row.cost += counts.cost;
  row.totalMs += counts.totalMs;
  row.maxMs = Math.max(row.maxMs, counts.maxMs);
}
