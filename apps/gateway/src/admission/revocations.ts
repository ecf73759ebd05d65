import type { ServerResponse } from 'node:http';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Limiter } from '#libs/limiter';
import { Directory, TOO_STALE } from '../directory/directory.js';
import type { KeyFault, Verdict } from './verdict.js';

const SWEEP_MS = 500;
const CHECKS_PER_TURN = 1000;
const WORK = Symbol('open work');

export type Revocation = KeyFault | 'unavailable';

/** An admitted request that has not ended: held, waiting for its backend, streaming, or a WebSocket. */
export interface OpenWork {
  readonly secret: string | undefined;
  revoke(reason: Revocation): void;
}

type Watched = ServerResponse & { [WORK]?: OpenWork & { readonly verdict: Verdict | undefined } };

/** Ends open work whose key no longer holds. It walks the open connections, so a request need not sign in or out. */
@Injectable()
export class Revocations {
  private stopped = false;

  constructor(
    private readonly directory: Directory,
    private readonly limiter: Limiter,
  ) {}

  static watch(response: Watched, work: NonNullable<Watched[typeof WORK]>): void {
    response[WORK] = work;
  }

  async keepSweeping(openResponses: () => Watched[]): Promise<void> {
    while (!this.stopped) {
      await sleep(SWEEP_MS, undefined, { ref: false });
      for (const [index, { [WORK]: work }] of openResponses().entries()) {
        if (work?.verdict?.outcome === 'admitted') this.recheck(work, work.verdict);
        if (index % CHECKS_PER_TURN === CHECKS_PER_TURN - 1) await setImmediate();
      }
    }
  }

  stop(): void {
    this.stopped = true;
  }

  /** Revokes the work, or else calls `proceed`. At once if the key is in the cache, so held requests keep their order. */
  recheck(work: OpenWork, verdict: Verdict, proceed?: () => void): void {
    const now = this.limiter.now();
    const cached = verdict.caller && this.directory.cachedCaller(work.secret!, now);
    if (cached && cached === verdict.caller && !cached.barredBecause(now)) return proceed?.();
    void this.findReason(work, verdict).then((reason) => (reason ? work.revoke(reason) : proceed?.()));
  }

  /** What cannot be told ends nothing, unless the tenant has said for how long that may go on. */
  private async findReason({ secret }: OpenWork, { caller, tenant }: Verdict): Promise<Revocation | undefined> {
    try {
      if (!caller) return (await this.directory.hasTenant(tenant.tenantId)) ? undefined : 'missing-key';
      const current = await this.directory.findCaller(secret!);
      if (current?.key.consumerApiKeyId !== caller.key.consumerApiKeyId) return 'unknown-key';
      return current.barredBecause(this.limiter.now());
    } catch (error) {
      return error === TOO_STALE ? 'unavailable' : undefined;
    }
  }
}
