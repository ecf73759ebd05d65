import { balanceOf, type GrantState, toShown, type WalletState } from '#libs/policy';
import type { CreditGrant } from '../../platform/database/generated/client.js';
import type { Balance, ShownGrant } from './credits.schemas.js';

export type CurrentGrant = GrantState & Pick<CreditGrant, 'grantId' | 'expiresAt' | 'note' | 'createdAt' | 'revokedAt'>;

/** A wallet with all its grants, and with the draws that only Redis has yet. */
export interface CurrentWallet extends WalletState {
  unit: string;
  grants: CurrentGrant[];
  /** By the start of the day, in UTC. */
  uses: Map<number, { lastAt: number; amount: number }>;
}

/** What became of a grant. The four add up to its amount. */
export function partsOf({ amount, used, endsAt, revokedAt }: CurrentGrant, now: number) {
  const fate = revokedAt ? 'revoked' : endsAt <= now ? 'expired' : 'remaining';
  return { used, expired: 0, revoked: 0, remaining: 0, [fate]: amount - used };
}

const shown = <Amounts extends Record<string, number>>(amounts: Amounts, unit: string) =>
  Object.fromEntries(Object.entries(amounts).map(([name, amount]) => [name, toShown(amount, unit)])) as Amounts;

export const showTerms = (grant: Omit<CurrentGrant, keyof GrantState> & { amount: number | bigint }, unit: string) => ({
  grantId: grant.grantId,
  unit,
  amount: toShown(Number(grant.amount), unit),
  expiresAt: grant.expiresAt?.toISOString() ?? null,
  note: grant.note,
});

export const showGrant = (grant: CurrentGrant, unit: string, now: number): ShownGrant => ({
  ...showTerms(grant, unit),
  createdAt: grant.createdAt.toISOString(),
  revokedAt: grant.revokedAt?.toISOString() ?? null,
  ...shown(partsOf(grant, now), unit),
});

export function showBalance(wallet: CurrentWallet, now: number): Balance {
  const totals = { granted: 0, used: wallet.debt, expired: 0, revoked: 0, balance: balanceOf(wallet, now) };
  for (const grant of wallet.grants) {
    const parts = partsOf(grant, now);
    totals.granted += grant.amount;
    for (const name of ['used', 'expired', 'revoked'] as const) totals[name] += parts[name];
  }
  return { unit: wallet.unit, ...shown(totals, wallet.unit) };
}
