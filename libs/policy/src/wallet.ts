// A wallet is one customer's credits in one unit. Postgres has its ledger, and Redis adds the draws that the ledger does not have
// yet. The arithmetic here has its twin in the limiter's credits.lua. All amounts are counted ones, and times are epoch milliseconds.

/** Draws are added up within stretches of this length, and a ledger's cut-off lies between two. credits.lua has it too. */
export const DRAW_GRAIN_MS = 2000;
/** The grant that an overrun is drawn from. */
export const NO_GRANT = 0;
/** When a grant without an expiry ends. */
export const NO_END = 2 ** 47;

export interface GrantState {
  /** From 1, within its wallet. */
  number: number;
  amount: number;
  startsAt: number;
  /** Once it is revoked, the negated time of that. So no clock can take it for live. */
  endsAt: number;
  used: number;
}

export interface WalletState {
  /** What overruns have taken beyond all grants. */
  debt: number;
  /** The time of the latest overrun. A grant that had ended by then does not pay for it. */
  debtAt: number;
  /** In the order in which they are used. */
  grants: GrantState[];
}

/** A wallet's ledger at one moment, with only the grants that can still matter. */
export interface WalletSnapshot extends WalletState {
  /** Rises with every change of the ledger. */
  version: number;
  /** It has the draws before this time, and no others. */
  cutOff: number;
}

export interface WalletName {
  tenantId: string;
  customerId: string;
  /** When the customer was created, so that a later one with the same id starts from nothing. */
  since: number;
  unit: string;
}

export interface Wallet extends WalletName {
  id: string;
  /** Undefined for one that has no ledger yet, and in a ticket. Redis then goes by what it has. */
  snapshot: WalletSnapshot | undefined;
}

/** An amount that is taken from a grant or, if it is negative, given back. */
export interface Draw {
  at: number;
  grant: number;
  amount: number;
}

/** Stored data. None of the parts holds a slash. */
export const walletId = ({ tenantId, customerId, since, unit }: WalletName) =>
  `${tenantId}/${customerId}/${since}/${unit}`;

export function parseWalletId(id: string): WalletName {
  const [tenantId = '', customerId = '', since, unit = ''] = id.split('/');
  return { tenantId, customerId, since: Number(since), unit };
}

export const toWallet = (name: WalletName, snapshot?: WalletSnapshot): Wallet => ({
  ...name,
  id: walletId(name),
  snapshot,
});

export const inOrderOfUse = (a: GrantState, b: GrantState) => a.endsAt - b.endsAt || a.number - b.number;
export const grainStart = (time: number) => time - (time % DRAW_GRAIN_MS);

/** The next grant pays, of those that were there by `time`, even one that has ended by now. */
function payDebt(wallet: WalletState, time: number): void {
  for (const grant of wallet.debt > 0 ? wallet.grants.toSorted((a, b) => a.number - b.number) : []) {
    if (grant.startsAt > time || Math.abs(grant.endsAt) <= wallet.debtAt) continue;
    const paid = Math.min(wallet.debt, grant.amount - grant.used);
    grant.used += paid;
    wallet.debt -= paid;
  }
}

/**
 * Brings a wallet up to `until`, given its draws before that. What a grant cannot hold is an overrun, as when a Redis that had lost
 * draws has let it be spent again.
 */
export function applyDraws(wallet: WalletState, draws: Draw[], until = Infinity): void {
  const byNumber = new Map(wallet.grants.map((grant) => [grant.number, grant]));
  for (const { at, grant: number, amount } of draws.toSorted((a, b) => a.at - b.at)) {
    payDebt(wallet, at);
    const grant = byNumber.get(number);
    const overrun = grant ? Math.max(0, grant.used + amount - grant.amount) : number === NO_GRANT ? amount : 0;
    if (grant) grant.used += amount - overrun;
    wallet.debt += overrun;
    if (overrun > 0) wallet.debtAt = Math.max(wallet.debtAt, at);
  }
  payDebt(wallet, until);
}

export const balanceOf = ({ debt, grants }: WalletState, now: number) =>
  grants.reduce((sum, { amount, used, endsAt }) => sum + (endsAt > now ? amount - used : 0), 0) - debt;
