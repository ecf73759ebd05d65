import { type GrantState, groupBy, inOrderOfUse, type WalletState } from '#libs/policy';
import { numbers, texts } from '../../platform/database/columns.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { GRANT_TIMES } from '../../platform/sync/wallet-snapshots.js';

const { sql, raw } = Prisma;

export interface LedgerGrant extends GrantState {
  walletId: string;
  held: number;
  drawnAt: number;
}

/** As much of a wallet as a change to it needs. */
export interface Ledger extends WalletState {
  walletId: string;
  grants: LedgerGrant[];
  /** The number of its latest grant, or 0. */
  lastGrant: number;
  alertBelow: number | null;
}

/**
 * Locks the wallets, in one order for all processes. Each comes with the grants that had something left at `since` or may pay its debt, those that open
 * calls hold, and those in `touched`.
 */
export async function lockLedgers(
  db: Queries,
  walletIds: string[],
  since: number,
  touched: { walletId: string; grant: number }[] = [],
): Promise<Ledger[]> {
  const ids = texts(walletIds, (id) => id);
  const wallets = await db.$queryRaw<Omit<Ledger, 'grants' | 'lastGrant'>[]>`
    SELECT "walletId", debt::float8, "debtAt"::float8, "alertBelow"::float8 FROM "Wallet"
    WHERE "walletId" = ANY(${ids}) ORDER BY 1 FOR NO KEY UPDATE`;
  const earliest = wallets.reduce((least, { debt, debtAt }) => (debt > 0 ? Math.min(least, debtAt) : least), since);
  const named = sql`SELECT * FROM unnest(${texts(touched, (one) => one.walletId)}, ${numbers(touched, (one) => one.grant)}::int[])`;
  const grants = await db.$queryRaw<LedgerGrant[]>`
    SELECT "walletId", number, amount::float8, used::float8, held::float8, "drawnAt"::float8, "startsAt"::float8, "endsAt"::float8 FROM (
      SELECT *, ${raw(GRANT_TIMES)}, max(number) OVER (PARTITION BY "walletId") AS last
      FROM "CreditGrant" WHERE "walletId" = ANY(${ids})) AS own
    WHERE used < amount AND abs("endsAt") > ${earliest}::float8 OR held <> 0 OR number = last OR ("walletId", number) IN (${named})`;
  const byWallet = groupBy(grants, (grant) => grant.walletId);
  return wallets.map((wallet) => {
    const own = byWallet.get(wallet.walletId) ?? [];
    return { ...wallet, grants: own.sort(inOrderOfUse), lastGrant: Math.max(0, ...own.map(({ number }) => number)) };
  });
}

/** A version is at least the time, so that it also rises past those that a restored Postgres has forgotten. */
export async function saveLedgers(db: Queries, ledgers: Ledger[], now: number): Promise<void> {
  const grants = ledgers.flatMap((ledger) => ledger.grants);
  const grantColumns = (['number', 'used', 'held', 'drawnAt'] as const).map((name) =>
    numbers(grants, (row) => row[name]),
  );
  await db.$executeRaw`
    UPDATE "CreditGrant" AS stored SET used = next.used, held = next.held, "drawnAt" = next.drawn
    FROM unnest(${texts(grants, (row) => row.walletId)}, ${Prisma.join(grantColumns)}) AS next(id, number, used, held, drawn)
    WHERE "walletId" = next.id AND stored.number = next.number::int
      AND (stored.used, stored.held, stored."drawnAt") <> (next.used, next.held, next.drawn)`;
  const columns = [
    numbers(ledgers, (row) => row.debt),
    numbers(ledgers, (row) => row.debtAt),
    numbers(ledgers, (row) => row.alertBelow ?? 0),
  ];
  await db.$executeRaw`
    UPDATE "Wallet" SET version = greatest(version + 1, ${now}::bigint), debt = next.debt, "debtAt" = next.at, "alertBelow" = nullif(below, 0),
      "dueAt" = (
        SELECT min("expiresAt") FROM "CreditGrant"
        WHERE "walletId" = next.id AND "revokedAt" IS NULL AND "expiresAt" > ${new Date(now).toISOString()}::timestamp)
    FROM unnest(${texts(ledgers, (row) => row.walletId)}, ${Prisma.join(columns)}) AS next(id, debt, at, below)
    WHERE "walletId" = next.id`;
}
