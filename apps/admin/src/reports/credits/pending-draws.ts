import { grainStart, groupBy, parseWalletId } from '#libs/policy';
import { DrawSums, type WalletDraw } from '#libs/usage';
import type { Queries } from '../../platform/database/database.js';

/** Bounds the memory of one step of the bookkeeper. */
const MAX_DRAWS_A_STEP = 200_000;

/** A cut-off never goes back, so a draw that comes later than its own waits as one of `cutOff`. */
export async function keepPending(db: Queries, draws: WalletDraw[], cutOff: number): Promise<void> {
  for (const [tenantId, own] of groupBy(new DrawSums(draws).rows, (draw) => parseWalletId(draw.walletId).tenantId)) {
    const since = grainStart(
      Math.max(
        cutOff,
        own.reduce((least, { at }) => Math.min(least, at), Infinity),
      ),
    );
    await db.$executeRaw`
      INSERT INTO "PendingDraws" ("tenantId", since, size, draws)
      SELECT "tenantId", ${since}::bigint, ${own.length}::int, ${JSON.stringify(own)}
      FROM "Tenant" WHERE "tenantId" = ${tenantId} FOR KEY SHARE SKIP LOCKED`;
  }
}

/** Takes a tenant's oldest draws out of the table, which is usually all. Of those that it leaves, none is before `leftFrom`. */
export async function takePending(db: Queries, tenantId: string): Promise<{ draws: WalletDraw[]; leftFrom: number }> {
  const parts = await db.$queryRaw<{ draws: string | null; since: number }[]>`
    WITH own AS (
      SELECT id, since, sum(size) OVER (ORDER BY since RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS before
      FROM "PendingDraws" WHERE "tenantId" = ${tenantId}),
    taken AS (
      DELETE FROM "PendingDraws" WHERE id = ANY(ARRAY(SELECT id FROM own WHERE coalesce(before, 0) < ${MAX_DRAWS_A_STEP})) RETURNING draws)
    SELECT draws, 0::float8 AS since FROM taken UNION ALL
    SELECT NULL, min(since)::float8 FROM own WHERE before >= ${MAX_DRAWS_A_STEP}`;
  return {
    draws: new DrawSums(parts.flatMap(({ draws }) => (draws ? (JSON.parse(draws) as WalletDraw[]) : []))).rows,
    leftFrom: parts.find(({ draws }) => draws === null)!.since ?? Infinity,
  };
}
