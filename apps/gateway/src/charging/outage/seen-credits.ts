import { LRUCache } from 'lru-cache';
import { allowanceLeft, counterKey, type Decision, NEVER } from '#libs/limiter';
import { costUnder, type Counter, type GrantState, type Wallet } from '#libs/policy';

const MAX_SEEN = 200_000;

interface SeenWallet {
  balance: number;
  at: number;
  /** Those that it had then. */
  grants: GrantState[];
}

interface SeenAllowance {
  left: number;
  resetAt: number;
}

const grantsOf = ({ snapshot }: Wallet) => snapshot?.grants ?? [];
const isIn = (grants: GrantState[], { number }: GrantState) => grants.some((grant) => grant.number === number);

/** What Redis last showed of each wallet and allowance. While it is away, this process admits no more than that. */
export class SeenCredits {
  private readonly wallets = new LRUCache<string, SeenWallet>({ maxSize: MAX_SEEN, sizeCalculation: () => 1 });
  private readonly allowances = new LRUCache<string, SeenAllowance>({ maxSize: MAX_SEEN, sizeCalculation: () => 1 });

  observe({ standings, at }: Decision): void {
    for (const standing of standings) {
      const { counter, payment, resetAt } = standing;
      if (!payment) continue;
      const { wallet, period } = counter.rule;
      if (period) this.allowances.set(counterKey(counter), { left: allowanceLeft(standing), resetAt });
      if (!wallet) continue;
      const seen = this.wallets.get(wallet.id);
      if (!seen) this.wallets.set(wallet.id, { balance: payment.balance, at, grants: grantsOf(wallet) });
      else [seen.balance, seen.at, seen.grants] = [payment.balance, at, wallet.snapshot?.grants ?? seen.grants];
    }
  }

  /** Where a prepaid counter stands, before a call of this cost. */
  standing(counter: Counter, cost: number, now: number) {
    const { left = 0, resetAt = now } = this.allowanceOf(counter) ?? {};
    const [balance, { capacity, unit }] = [this.balanceOf(counter, now), counter.rule];
    const short = Math.max(costUnder(counter, cost), unit ? 1 : 0) - Math.max(0, balance);
    const waitMs = short <= left ? 0 : short > capacity ? NEVER : Math.max(1, resetAt - now);
    return {
      counter,
      remaining: left + Math.max(0, balance),
      resetAt,
      waitMs,
      payment: { balance, at: now, draws: [] },
    };
  }

  /** A negative amount gives back. */
  spend(counter: Counter, amount: number): void {
    const [allowance, wallet] = [this.allowanceOf(counter), this.walletOf(counter)];
    const included = allowance ? Math.min(amount, allowance.left) : 0;
    if (allowance) allowance.left -= included;
    if (wallet) wallet.balance -= amount - included;
  }

  /** Whether a call that is refused here might pass in Redis, for all that this process knows. */
  mayHaveMore(counter: Counter, now: number): boolean {
    const { prepaid, period, wallet } = counter.rule;
    if (!prepaid) return false;
    if (period && now >= (this.allowanceOf(counter)?.resetAt ?? 0)) return true;
    if (!wallet) return false;
    const seen = this.walletOf(counter);
    return (
      !seen || this.balanceOf(counter, now) < seen.balance || grantsOf(wallet).some((one) => !isIn(seen.grants, one))
    );
  }

  /** Nobody knows how much of a grant was left when it ended, so all that may have been is taken off. */
  private balanceOf(counter: Counter, now: number): number {
    const seen = this.walletOf(counter);
    if (!seen) return 0;
    const live = grantsOf(counter.rule.wallet!).filter(({ endsAt }) => endsAt > now);
    const ended = seen.grants.filter((one) => one.endsAt > seen.at && !isIn(live, one));
    return ended.reduce((left, { amount }) => Math.max(left - amount, Math.min(left, 0)), seen.balance);
  }

  private walletOf({ rule: { wallet } }: Counter): SeenWallet | undefined {
    return wallet && this.wallets.get(wallet.id);
  }

  private allowanceOf(counter: Counter): SeenAllowance | undefined {
    return counter.rule.period && this.allowances.get(counterKey(counter));
  }
}
