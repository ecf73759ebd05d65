import { DAY, type EventType, spellAmount, toShown } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { IS_OWN_WALLET } from '../../platform/sync/wallet-snapshots.js';
import type { News } from './news.js';

const EVENTS_PER_ROUND = 500;
/** The event's own row keeps it from being news twice. This only covers a crash before that is marked. */
const QUIET_MS = 7 * DAY;

interface Row {
  walletId: string;
  type: EventType;
  lastGrant: number;
  balance: number;
  alertBelow: number | null;
  createdAt: Date;
  unit: string;
  tenantId: string;
  /** Null once the customer is deleted. */
  customerId: string | null;
  customerName: string | null;
}

function newsOf({
  walletId,
  type,
  lastGrant,
  createdAt: at,
  tenantId,
  customerId,
  customerName,
  unit,
  ...row
}: Row): News {
  const [balance, alertBelow] = [toShown(row.balance, unit), row.alertBelow && toShown(row.alertBelow, unit)];
  const state = type === 'credits.low' ? 'is running low on' : balance > 0 ? 'has too few' : 'has run out of';
  const purpose = type === 'credits.spent' && balance > 0 ? ' for a call' : '';
  return {
    ...{ type, tenantId, at, name: `${type}/${walletId}/${lastGrant}`, quietUntil: at.getTime() + QUIET_MS },
    data: { tenantId, customerId, customerName, unit, balance, alertBelow },
    text: `The customer ${customerName || customerId} ${state} credits${purpose}: its balance is ${spellAmount(balance, unit)}.`,
  };
}

/** Some of the wallets that the bookkeeper has found low or spent. Call `done` once they are announced. */
export async function creditNews(db: Queries) {
  const rows = await db.$queryRaw<Row[]>`
    SELECT "walletId", type, "lastGrant", balance::float8, event."alertBelow"::float8, event."createdAt", unit, wallet."tenantId",
      customer."customerId", customer.name AS "customerName"
    FROM "CreditEvent" AS event JOIN "Wallet" AS wallet USING ("walletId")
    LEFT JOIN "Customer" AS customer ON ${Prisma.raw(IS_OWN_WALLET)} WHERE NOT "isAnnounced"
    ORDER BY row_number() OVER (PARTITION BY wallet."tenantId" ORDER BY event."createdAt", type) LIMIT ${EVENTS_PER_ROUND}`;
  const where = { OR: rows.map(({ walletId, type, lastGrant }) => ({ walletId, type, lastGrant })) };
  return {
    found: rows.length,
    news: rows.filter(({ customerId }) => customerId).map(newsOf),
    done: () => db.creditEvent.updateMany({ where, data: { isAnnounced: true } }),
  };
}
