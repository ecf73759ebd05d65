import { chunksOf, pace } from '#libs/pacing';
import { applyDraws, balanceOf, type EventType, groupBy, parseWalletId } from '#libs/policy';
import type { WalletDraw } from '#libs/usage';
import { fromEpochMs, numbers, texts } from '../../platform/database/columns.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { dayOf } from '../../resources/credits/credit-reader.js';
import { type Ledger, lockLedgers, saveLedgers } from '../../resources/credits/ledger.js';
import { toIso } from '../spans.js';

const { sql } = Prisma;
const WALLETS_AT_ONCE = 2000;

/** For an overrun or a refusal of a customer that has never had a grant. */
async function openWallets(db: Queries, tenantId: string, ids: string[]): Promise<void> {
  const names = ids.map(parseWalletId);
  const columns = [
    texts(ids, (id) => id),
    texts(names, (name) => name.customerId),
    texts(names, (name) => name.unit),
    numbers(names, (name) => name.since),
  ];
  await db.$executeRaw`
    INSERT INTO "Wallet" ("walletId", "tenantId", "customerId", "customerCreatedAt", unit)
    SELECT id, ${tenantId}, customer, ${fromEpochMs(sql`since`)}, unit FROM unnest(${Prisma.join(columns)}) AS named(id, customer, unit, since)
    WHERE NOT EXISTS (SELECT FROM "Wallet" WHERE "walletId" = id) ON CONFLICT DO NOTHING`;
}

function book(ledger: Ledger, draws: WalletDraw[], cutOff: number): void {
  applyDraws(ledger, draws, cutOff);
  for (const { grant: number, held = 0 } of draws) {
    const grant = ledger.grants.find((each) => each.number === number);
    if (grant) [grant.held, grant.drawnAt] = [grant.held + held, cutOff];
  }
}

/**
 * An event goes by all that has been reported, less what open calls hold. A revocation since `causedAt`, the latest use or expiry, is
 * left out too: a customer that has just been refunded must not be asked for more.
 */
function eventsOf(booked: Ledger, later: WalletDraw[], wanted: number, causedAt: number, now: number) {
  const ledger = { ...booked, grants: booked.grants.map((grant) => ({ ...grant })) };
  book(ledger, later, Infinity);
  for (const grant of ledger.grants) {
    grant.used -= grant.held;
    if (-grant.endsAt >= causedAt) grant.endsAt = Infinity;
  }
  const [{ walletId, lastGrant, alertBelow }, balance] = [ledger, balanceOf(ledger, now)];
  const types: EventType[] = [];
  if (lastGrant > 0 && alertBelow && balance < alertBelow) types.push('credits.low');
  if (balance < Math.max(wanted, lastGrant > 0 ? 1 : 0)) types.push('credits.spent');
  return types.map((type) => ({ walletId, type, lastGrant, balance, alertBelow, createdAt: toIso(now) }));
}

async function addUses(db: Queries, draws: WalletDraw[]): Promise<void> {
  const columns = [
    texts(draws, (draw) => draw.walletId),
    numbers(draws, (draw) => dayOf(draw.at)),
    numbers(draws, (draw) => draw.at),
    numbers(draws, (draw) => draw.amount),
  ];
  await db.$executeRaw`
    INSERT INTO "CreditUse" AS stored ("walletId", day, "lastAt", amount)
    SELECT id, ${fromEpochMs(sql`day`)}, ${fromEpochMs(sql`max(at)`)}, sum(amount::bigint)
    FROM unnest(${Prisma.join(columns)}) AS draw(id, day, at, amount) WHERE amount <> 0 GROUP BY id, day
    ON CONFLICT ("walletId", day) DO UPDATE
    SET amount = stored.amount + excluded.amount, "lastAt" = greatest(stored."lastAt", excluded."lastAt")`;
}

/**
 * Adds the draws before `cutOff` to their ledgers, and notes which of those and of the `expiring` wallets have run low or out.
 * Resolves to the ids of all these.
 */
export async function bookDraws(db: Queries, tenantId: string, all: WalletDraw[], cutOff: number, expiring: string[]) {
  const byWallet = groupBy(all, (draw) => draw.walletId);
  const isExpiring = new Set(expiring);
  const isDue = (draw: WalletDraw) => draw.at < cutOff;
  const walletIds = [...new Set([...all.filter(isDue).map((draw) => draw.walletId), ...expiring])].sort();
  for (const ids of chunksOf(walletIds, WALLETS_AT_ONCE)) {
    const [draws, now] = [ids.flatMap((id) => byWallet.get(id) ?? []), Date.now()];
    await openWallets(db, tenantId, ids);
    const ledgers = await lockLedgers(
      db,
      ids,
      draws.reduce((least, { at }) => Math.min(least, at), cutOff),
      draws,
    );
    const events = [];
    for (const ledger of ledgers) {
      await pace();
      const own = byWallet.get(ledger.walletId) ?? [];
      const ofRules = own.filter(({ amount, wanted }) => amount !== 0 || wanted);
      if (ofRules.length > 0) ledger.alertBelow = Math.max(...ofRules.map(({ alertBelow = 0 }) => alertBelow)) || null;
      book(ledger, own.filter(isDue), cutOff);
      const wanted = own.flatMap((draw) => draw.wanted ?? []);
      const uses = own.filter((draw) => draw.amount > 0 || draw.wanted);
      const causedAt = isExpiring.has(ledger.walletId) ? now : uses.reduce((latest, { at }) => Math.max(latest, at), 0);
      events.push(
        ...eventsOf(
          ledger,
          own.filter((draw) => !isDue(draw)),
          wanted.length > 0 ? Math.min(...wanted) : 0,
          causedAt,
          now,
        ),
      );
    }
    await saveLedgers(db, ledgers, now);
    await addUses(db, draws.filter(isDue));
    if (events.length > 0) await db.creditEvent.createMany({ data: events, skipDuplicates: true });
  }
  return walletIds;
}
