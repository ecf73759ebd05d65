import { type Draw, grainStart } from '#libs/policy';

/** A draw on its way from a gateway to the ledger. One of no amount only asks the admin API to look at the wallet. */
export interface WalletDraw extends Draw {
  walletId: string;
  /** The part that calls which are still open may yet give back. */
  held?: number;
  /** The credits that a refused call would have needed. */
  wanted?: number;
  /** That of the rule. */
  alertBelow?: number;
}

/** A bill's uses have what credits paid as a unit of its own: this, and then the unit. No meter's name holds a slash. */
export const PAID_MARK = 'paid/';

/** Adds up the draws from one grant within one grain. */
export class DrawSums {
  private readonly sums = new Map<string, WalletDraw>();

  constructor(draws: Iterable<WalletDraw> = []) {
    for (const draw of draws) this.add(draw);
  }

  get size(): number {
    return this.sums.size;
  }

  get rows(): WalletDraw[] {
    return [...this.sums.values()];
  }

  add(draw: WalletDraw): void {
    const id = `${draw.walletId} ${grainStart(draw.at)} ${draw.grant}`;
    const sum = this.sums.get(id);
    if (!sum) return void this.sums.set(id, { ...draw });
    // The time of an overrun decides which grant pays for it, so a draw of nothing must not move that.
    if (draw.amount !== 0) sum.at = sum.amount === 0 ? draw.at : Math.max(sum.at, draw.at);
    sum.amount += draw.amount;
    if (draw.held) sum.held = (sum.held ?? 0) + draw.held;
    if (draw.wanted) sum.wanted = Math.min(sum.wanted ?? Infinity, draw.wanted);
    if (draw.alertBelow) sum.alertBelow = Math.max(sum.alertBelow ?? 0, draw.alertBelow);
  }
}
