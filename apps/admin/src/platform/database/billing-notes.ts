import type { Queries } from './database.js';

const minuteOf = (time: number) => `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;

const REDIS_LOST = 'Redis lost data';
const NOTES = {
  'gateway-died': (from: string) =>
    `A gateway fell silent at ${from}. Its last calls may be missing or come late, and those that were open on it are billed at their estimates, without overage.`,
  'usage-lost': (from: string) =>
    `Some usage after ${from} was lost on its way from a gateway, so calls may be missing.`,
  'redis-lost': (from: string) =>
    `${REDIS_LOST} after ${from}. Overage may be too low, and the calls of a gateway that stopped at that time may be missing.`,
  'ticket-lost': (from: string) => `A ticket that was open until ${from} was lost, and is billed at its estimates.`,
  'overage-lost': (from: string) =>
    `Some calls after ${from} could not be charged in Redis, so overage, and what was paid from credits, may be too low.`,
};

/** Every open billing period that overlaps the time will carry the note. Without a tenant, that holds for all of them. */
export async function addBillingNote(
  db: Queries,
  kind: keyof typeof NOTES,
  from: number,
  to: number,
  tenantId: string | null = null,
) {
  await db.$executeRaw`
    INSERT INTO "BillingNote" ("tenantId", "from", "to", text)
    SELECT ${tenantId}, ${new Date(Math.min(from, to)).toISOString()}::timestamp, ${new Date(to).toISOString()}::timestamp, ${NOTES[kind](minuteOf(from))}
    WHERE ${tenantId}::text IS NULL OR EXISTS (SELECT FROM "Tenant" WHERE "tenantId" = ${tenantId} FOR KEY SHARE SKIP LOCKED)`;
}

/** The roll-up and each gateway may all notice one loss, which gets one note. */
export async function noteRedisLoss(db: Queries, from: number, to: number): Promise<void> {
  const [start, end] = [Math.min(from, to), to].map((time) => new Date(time).toISOString());
  const widened = await db.$executeRaw`
    UPDATE "BillingNote" SET "from" = least("from", ${start}::timestamp), "to" = greatest("to", ${end}::timestamp)
    WHERE "to" >= ${start}::timestamp AND "from" <= ${end}::timestamp AND starts_with(text, ${REDIS_LOST})`;
  if (widened === 0) await addBillingNote(db, 'redis-lost', from, to);
}
