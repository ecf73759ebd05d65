import { Injectable } from '@nestjs/common';
import { Wallets } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { applyDraws, DAY, type Draw, inOrderOfUse, NO_END, parseWalletId } from '#libs/policy';
import { Database, type Queries } from '../../platform/database/database.js';
import { type Customer, Prisma } from '../../platform/database/generated/client.js';
import { cutOffOf } from '../../platform/sync/wallet-snapshots.js';
import type { CurrentWallet } from './show-credits.js';

export type Payer = Pick<Customer, 'tenantId' | 'customerId' | 'createdAt'>;

export const walletsOf = ({ tenantId, customerId, createdAt }: Payer) => ({
  tenantId,
  customerId,
  customerCreatedAt: createdAt,
});

export const dayOf = (time: number) => time - (time % DAY);

async function readLedgers(db: Queries, payer: Payer, withUses: boolean) {
  const [{ cutOff }] = await db.$queryRaw<[{ cutOff: number }]>`
    SELECT ${Prisma.raw(cutOffOf('tenant.id'))}::float8 AS "cutOff" FROM (SELECT ${payer.tenantId}::text AS id) AS tenant`;
  const rows = await db.wallet.findMany({
    where: walletsOf(payer),
    orderBy: { unit: 'asc' },
    include: { grants: true, uses: withUses },
  });
  const wallets = rows.map(({ walletId, unit, debt, debtAt, grants, uses = [] }): [string, CurrentWallet] => [
    walletId,
    {
      ...{ unit, debt: Number(debt), debtAt: Number(debtAt) },
      grants: grants
        .map((grant) => {
          const endsAt = grant.revokedAt ? -grant.revokedAt.getTime() : (grant.expiresAt?.getTime() ?? NO_END);
          return {
            ...grant,
            amount: Number(grant.amount),
            used: Number(grant.used),
            startsAt: grant.createdAt.getTime(),
            endsAt,
          };
        })
        .sort(inOrderOfUse),
      uses: new Map(
        uses.map((use) => [use.day.getTime(), { lastAt: use.lastAt.getTime(), amount: Number(use.amount) }]),
      ),
    },
  ]);
  return { cutOff, wallets };
}

function addDraws(wallet: CurrentWallet, draws: Draw[]): void {
  applyDraws(wallet, draws);
  for (const { at, amount } of draws) {
    const use = wallet.uses.get(dayOf(at)) ?? { lastAt: 0, amount: 0 };
    wallet.uses.set(dayOf(at), { lastAt: Math.max(use.lastAt, at), amount: use.amount + amount });
  }
}

/** A customer's credits as they stand now: the ledger, and on top of it what Redis has drawn since. */
@Injectable()
export class CreditReader {
  constructor(
    private readonly database: Database,
    private readonly wallets: Wallets,
    private readonly fallbacks: Fallbacks,
  ) {}

  /** Redis is read first. It lets go of a draw only after the ledger has it, so none is missed. */
  async read(payer: Payer, { withUses = false } = {}) {
    const known = await this.database.wallet.findMany({ where: walletsOf(payer), select: { walletId: true } });
    const ids = known.map(({ walletId }) => walletId);
    const recent = await this.wallets
      .recentDraws(ids.map(parseWalletId))
      .catch((error: unknown) => this.fallbacks.note('credits-read', error));
    const { cutOff, wallets } = await this.database.$transaction((db) => readLedgers(db, payer, withUses), {
      isolationLevel: 'RepeatableRead',
    });
    for (const [id, wallet] of wallets)
      addDraws(wallet, recent?.[ids.indexOf(id)]?.filter(({ at }) => at >= cutOff) ?? []);
    const delay = recent ? {} : { delayedSince: new Date(cutOff).toISOString() };
    return { wallets: wallets.map(([, wallet]) => wallet), now: Date.now(), delay };
  }
}
