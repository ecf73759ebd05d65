import { compileRule, type Draw, type Wallet, type WalletName } from '#libs/policy';
import { walletKey } from './counter-key.js';
import type { Limiter } from './limiter.js';

/** Where lua/credits.lua stores the position of the first draw. Both count from 1. */
const FIRST_DRAW = 6;
const ONLY_CREDITS = compileRule({ mode: 'prepaid' });

function drawsIn(stored: Buffer): Draw[] {
  const read = (position: number) => stored.readDoubleLE(8 * (position - 1));
  const draws: Draw[] = [];
  for (let at = read(FIRST_DRAW); 8 * at < stored.length; at += 3)
    draws.push({ at: read(at), grant: read(at + 1), amount: read(at + 2) });
  return draws;
}

/** The admin API's side of the wallets in Redis. Every call rejects when Redis gives no answer. */
export class Wallets {
  constructor(private readonly limiter: Limiter) {}

  /** For each wallet, the draws since the last snapshot that Redis was shown. */
  async recentDraws(names: WalletName[]): Promise<Draw[][]> {
    const copies = await this.limiter.copies.read(names.map(walletKey));
    const stored = new Map(copies.map(({ name, value }) => [name, drawsIn(value)]));
    return names.map((name) => stored.get(walletKey(name)) ?? []);
  }

  /** Shows Redis their snapshots, as any call under a prepaid rule does. */
  async refresh(wallets: Wallet[]): Promise<void> {
    const counters = wallets.map((wallet) => ({
      subject: { tenantId: wallet.tenantId, kind: 'customer' as const, id: wallet.customerId },
      rateLimitId: '',
      rule: { ...ONLY_CREDITS, wallet },
      endpoint: undefined,
    }));
    await this.limiter.inspect(counters);
  }
}
