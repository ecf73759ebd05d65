import { Injectable } from '@nestjs/common';
import { entryName, REPORT_LIFE_MS, type TargetReport, writeHealthReport } from '#libs/catalog';
import { Fallbacks } from '#libs/logging';
import { pace, Repeater } from '#libs/pacing';
import { RedisGuard } from '#libs/redis';
import { Directory } from '../directory/directory.js';
import { Pools } from './pools.js';

const ROUND_MS = 500;
const REFRESH_MS = REPORT_LIFE_MS / 3;
const TIDY_EVERY_ROUNDS = 120;
const MAX_TARGETS_PER_REPORT = 2000;
const NOTHING = '[]';

/** Tells the admin API, through Redis, which targets are checked or down. With none, it sends nothing. */
@Injectable()
export class HealthReporter extends Repeater {
  private readonly sent = new Map<string, { json: string; at: number }>();
  private rounds = 0;

  constructor(
    private readonly directory: Directory,
    private readonly pools: Pools,
    private readonly guard: RedisGuard,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.repeat('health-report', ROUND_MS, () => this.round());
  }

  private async round(): Promise<void> {
    if (!this.directory.follower.inStep) return;
    // Looking at a tenant also drops the pools of its deleted upstreams.
    const others = ++this.rounds % TIDY_EVERY_ROUNDS === 0 ? this.pools.tenantIds : [];
    for (const tenantId of new Set([...this.pools.noteworthy, ...others])) {
      await this.report(tenantId);
      await pace();
    }
  }

  private async report(tenantId: string): Promise<void> {
    const { value: tenant } = await this.directory.cache.load(entryName.tenant(tenantId));
    const reports = [...this.pools.current(tenantId, tenant)].flatMap(([upstreamId, { targets }]) =>
      targets.flatMap((target): TargetReport[] => {
        const report = target.report();
        return report ? [{ upstreamId, origin: target.origin, ...report }] : [];
      }),
    );
    const json = JSON.stringify(reports.slice(0, MAX_TARGETS_PER_REPORT));
    const last = this.sent.get(tenantId) ?? { json: NOTHING, at: Infinity };
    if (json !== last.json || performance.now() - last.at > REFRESH_MS) {
      await writeHealthReport(this.guard, tenantId, this.directory.follower.gatewayId, json);
      if (json === NOTHING) this.sent.delete(tenantId);
      else this.sent.set(tenantId, { json, at: performance.now() });
    } else if (json === NOTHING) this.pools.noteworthy.delete(tenantId);
  }
}
