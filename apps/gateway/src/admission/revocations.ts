import type { ServerResponse } from 'node:http';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Limiter } from '#libs/limiter';
import { Directory, TOO_STALE } from '../directory/directory.js';
import { TokenCallers } from '../directory/identity/token-callers.js';
import type { Restricted } from '../directory/restrictions.js';
import type { KeyFault } from '../platform/outcomes.js';
import type { Ruling } from './ruling.js';

const SWEEP_MS = 500;
const CHECKS_PER_TURN = 1000;
const WORK = Symbol('open work');

export type Revocation = KeyFault | 'forbidden' | 'unavailable';

/** An admitted request that has not ended: held, waiting for its backend, streaming, or a WebSocket. */
export interface OpenWork extends Restricted {
  /** Undefined until it is admitted. */
  readonly admission: (Ruling & { noteStillOpen(): void }) | undefined;
  /** `stopping` is for a held request whose gateway stops. */
  turnAway(reason: Revocation | 'stopping'): void;
}

type Watched = ServerResponse & { [WORK]?: OpenWork };

/** Ends open work whose key no longer holds, and has long calls put on record. It walks the open connections, so a request need not sign in or out. */
@Injectable()
export class Revocations {
  private stopped = false;

  constructor(
    private readonly directory: Directory,
    private readonly tokens: TokenCallers,
    private readonly limiter: Limiter,
  ) {}

  static watch(response: Watched, work: OpenWork): void {
    response[WORK] = work;
  }

  async keepSweeping(openResponses: () => Watched[]): Promise<void> {
    while (!this.stopped) {
      await sleep(SWEEP_MS, undefined, { ref: false });
      for (const [index, { [WORK]: work }] of openResponses().entries()) {
        work?.admission?.noteStillOpen();
        if (work?.admission) this.recheck(work, work.admission);
        if (index % CHECKS_PER_TURN === CHECKS_PER_TURN - 1) await setImmediate();
      }
    }
  }

  stop(): void {
    this.stopped = true;
  }

  /** Revokes the work, or else calls `proceed`. At once if the key is in the cache, so held requests keep their order. */
  recheck(work: OpenWork, admission: Ruling, proceed?: () => void): void {
    if (this.isUnchanged(admission)) return proceed?.();
    void this.findReason(work, admission).then((reason) => (reason ? work.turnAway(reason) : proceed?.()));
  }

  private isUnchanged({ caller, credential }: Ruling): boolean {
    const now = this.limiter.now();
    if (!caller || caller.barredBecause(now)) return false;
    if (caller.bearer) return this.directory.isCurrent(caller, now);
    return this.directory.cachedCaller(credential!.secret, now) === caller;
  }

  /** What cannot be told ends nothing, unless the tenant has said for how long that may go on. */
  private async findReason(work: OpenWork, admission: Ruling): Promise<Revocation | undefined> {
    const { caller, credential, tenant, route } = admission;
    try {
      if (!caller) return (await this.directory.hasTenant(tenant.tenantId)) ? undefined : 'missing-key';
      if (caller.bearer) return await this.tokens.withdrawnBecause(caller);
      const current = await this.directory.findCaller(credential!.secret);
      if (current?.key.consumerApiKeyId !== caller.key.consumerApiKeyId) return 'unknown-key';
      return current.restrictions?.objection(work, route) ? 'forbidden' : current.barredBecause(this.limiter.now());
    } catch (error) {
      return error === TOO_STALE ? 'unavailable' : undefined;
    }
  }
}
