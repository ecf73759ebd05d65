import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { ChangedCounters, LossWatch } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { RedisGuard } from '#libs/redis';
import { CHANGED_COUNTERS } from '../../platform/tokens.js';
import { Charges } from '../charges.js';

const TICK_MS = 100;
/** A counter is named once in each report, so a busy gateway reports less often. */
const QUIET_REPORT_MS = 200;
const BUSY_REPORT_MS = 1000;
const BUSY_COUNTERS = 100;

/** The gateway's part in keeping durable quotas, all of it beside the requests: it pays its debts, and names what to copy. */
@Injectable()
export class Durability {
  private readonly toCopy: ChangedCounters;
  private reportedAt = 0;
  private stopped = false;
  private running: Promise<void> | undefined;

  constructor(
    private readonly guard: RedisGuard,
    private readonly lossWatch: LossWatch,
    private readonly charges: Charges,
    private readonly fallbacks: Fallbacks,
    @Inject(CHANGED_COUNTERS) private readonly changed: Set<string>,
  ) {
    this.toCopy = new ChangedCounters(guard);
  }

  async start(): Promise<void> {
    await this.lossWatch.start();
    this.running = this.keepUp();
  }

  async stop(): Promise<void> {
    const { debts } = this.charges;
    this.stopped = true;
    this.lossWatch.stop();
    await this.running;
    await debts.repay();
    await this.reportChanges();
    debts.dropAll();
  }

  private async keepUp(): Promise<void> {
    while (!this.stopped) {
      await sleep(TICK_MS);
      if (this.guard.redis.status !== 'ready' || this.lossWatch.isLost) continue;
      await this.charges.debts.repay();
      await this.charges.debts.forgetReceipts();
      const pauseMs = this.changed.size < BUSY_COUNTERS ? QUIET_REPORT_MS : BUSY_REPORT_MS;
      if (performance.now() - this.reportedAt >= pauseMs) await this.reportChanges();
    }
  }

  private async reportChanges(): Promise<void> {
    const names = [...this.changed];
    this.changed.clear();
    this.reportedAt = performance.now();
    await this.toCopy.add(names).catch((error: Error) => {
      this.fallbacks.note('counters-copy', error);
      for (const name of names) this.changed.add(name);
    });
  }
}
