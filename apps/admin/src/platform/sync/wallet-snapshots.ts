import { DRAW_GRAIN_MS, MINUTE, NO_END, parseWalletId, toWallet, type Wallet, type WalletSnapshot } from '#libs/policy';
import type { Queries } from '../database/database.js';
import { Prisma } from '../database/generated/client.js';

/** A grant that is used up stays in snapshots for this long, since a call that has just ended may give some back. */
const USED_UP_KEPT_MS = MINUTE;

/** All draws before this have been reported, or a note says that some may be lost. */
export const COUNTED_GRAINS = `(SELECT (extract(epoch FROM "countedUntil") * 1000)::bigint / ${DRAW_GRAIN_MS} * ${DRAW_GRAIN_MS} FROM "UsageState")`;

/** A tenant's ledger has all draws before this, and no others. Read it in one statement or snapshot with the ledger. */
export const cutOffOf = (tenantId: string) =>
  `least(${COUNTED_GRAINS}, (SELECT min(since) FROM "PendingDraws" WHERE "tenantId" = ${tenantId}))`;

/** Of a row of "CreditGrant". */
export const GRANT_TIMES = `(extract(epoch FROM "createdAt") * 1000)::bigint AS "startsAt",
  coalesce((coalesce(-extract(epoch FROM "revokedAt"), extract(epoch FROM "expiresAt")) * 1000)::bigint, ${NO_END}) AS "endsAt"`;

/** Of the row `wallet`. */
const SNAPSHOT = `(
  SELECT json_build_object('version', wallet.version, 'cutOff', cut.off, 'debt', wallet.debt, 'debtAt', wallet."debtAt", 'grants', (
    SELECT coalesce(json_agg(own ORDER BY "endsAt", number), '[]') FROM (
      SELECT number, amount, ${GRANT_TIMES}, used FROM "CreditGrant"
      WHERE "walletId" = wallet."walletId" AND (used < amount OR held > 0 OR "drawnAt" > cut.off - ${USED_UP_KEPT_MS})) AS own
    WHERE abs("endsAt") > least(cut.off, CASE WHEN wallet.debt > 0 THEN wallet."debtAt" END)))
  FROM (SELECT ${cutOffOf('wallet."tenantId"')} AS off OFFSET 0) AS cut)`;

/** Joins the rows `wallet` and `customer`. */
export const IS_OWN_WALLET = `wallet."tenantId" = customer."tenantId" AND wallet."customerId" = customer."customerId" AND wallet."customerCreatedAt" = customer."createdAt"`;

/** Of the row `customer`, by unit. */
export const SNAPSHOTS_OF_CUSTOMER = `(SELECT json_object_agg(unit, ${SNAPSHOT}) FROM "Wallet" AS wallet WHERE ${IS_OWN_WALLET})`;

/** Leaves out the wallets of deleted customers. */
export async function readWallets(db: Queries, clauses: Prisma.Sql): Promise<Wallet[]> {
  const rows = await db.$queryRaw<{ walletId: string; snapshot: WalletSnapshot }[]>`
    SELECT "walletId", ${Prisma.raw(SNAPSHOT)} AS snapshot
    FROM "Wallet" AS wallet JOIN "Customer" AS customer ON ${Prisma.raw(IS_OWN_WALLET)} ${clauses}`;
  return rows.map(({ walletId, snapshot }) => toWallet(parseWalletId(walletId), snapshot));
}
