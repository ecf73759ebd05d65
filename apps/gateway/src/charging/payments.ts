import { allowanceLeft, amountDrawn, type Decision, type Payment, type Standing } from '#libs/limiter';
import { costUnder, type Counter, NO_GRANT } from '#libs/policy';
import { type Bill, PAID_MARK, type UnitUse, type WalletDraw } from '#libs/usage';

// What Redis says of a wallet, as the usage stream takes it.

export const paidUse = ({ rule }: Counter, { draws }: Payment): UnitUse => ({
  unit: PAID_MARK + rule.wallet!.unit,
  amount: amountDrawn(draws),
  estimated: 0,
  overage: 0,
});

export function drawsOf({ rule: { wallet, alertBelow } }: Counter, { at, draws }: Payment): WalletDraw[] {
  const all: WalletDraw[] = [];
  for (let index = 0; index < draws.length; index += 2)
    all.push({ walletId: wallet!.id, at, grant: draws[index]!, amount: draws[index + 1]!, alertBelow });
  return all;
}

/** Makes the admin API look at the wallet. */
export const emptyDraw = ({ rule: { wallet, alertBelow } }: Counter, at: number, wanted?: number): WalletDraw => ({
  walletId: wallet!.id,
  at,
  grant: NO_GRANT,
  amount: 0,
  wanted,
  alertBelow,
});

/** The credits that a refused call would have needed. */
export const creditsWanted = (standing: Standing, cost: number) =>
  Math.max(1, costUnder(standing.counter, cost) - allowanceLeft(standing));

/** A bill of only what credits paid when a call was admitted. Undefined if they paid nothing. */
export function paidAtAdmission(
  decision: Decision | undefined,
  isWanted: (counter: Counter) => boolean = () => true,
): Required<Bill> | undefined {
  let bill: Required<Bill> | undefined;
  for (const { counter, payment } of decision?.standings ?? []) {
    if (!payment?.draws.length || !isWanted(counter)) continue;
    bill ??= { unbilled: 0, uses: [], draws: [] };
    bill.uses.push(paidUse(counter, payment));
    bill.draws.push(...drawsOf(counter, payment));
  }
  return bill;
}

/** For a call that is still open. Alerts leave out what is held. */
export const asHeld = (draw: WalletDraw): WalletDraw => ({ ...draw, held: draw.amount });

/** A ticket's call is billed when it is checked, and so is what credits paid for the call itself. Its meters wait for its end. */
export const isBilledWithCheck = ({ rule }: Counter) => rule.unit === undefined;
