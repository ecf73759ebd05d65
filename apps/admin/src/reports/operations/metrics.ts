import { monitorEventLoopDelay } from 'node:perf_hooks';
import { Injectable } from '@nestjs/common';
import { Counter, Gauge, Registry } from 'prom-client';
import { FALLBACK_KINDS, Fallbacks } from '#libs/logging';
import { Confirmation } from '../../platform/sync/confirmation.js';
import { CounterKeeper } from '../../platform/sync/counter-keeper.js';
import { Publisher } from '../../platform/sync/publisher.js';
import { Closer } from '../billing/closer.js';
import { Fold } from '../roll-up/fold.js';
import { RollUp } from '../roll-up/roll-up.js';
import { RequestMetrics } from './request-metrics.js';
import { Status } from './status.js';

@Injectable()
export class Metrics {
  private readonly loopDelay = monitorEventLoopDelay();

  constructor(
    private readonly status: Status,
    private readonly publisher: Publisher,
    private readonly keeper: CounterKeeper,
    private readonly confirmation: Confirmation,
    private readonly requests: RequestMetrics,
    private readonly rollUp: RollUp,
    private readonly fold: Fold,
    private readonly closer: Closer,
    private readonly fallbacks: Fallbacks,
  ) {
    this.loopDelay.enable();
  }

  /** Built anew for each scrape, so that a figure whose store is down is absent and not stale. */
  async render(): Promise<string> {
    const { postgres, redis, sync, gateways, silentGateways, checks } = await this.status.read();
    const registry = new Registry();
    const named = (name: string, help: string) => ({ name: `weir_admin_${name}`, help, registers: [registry] });
    const gauge = (name: string, help: string, value: number | null) => {
      if (value !== null) new Gauge(named(name, help)).set(value);
    };
    gauge(
      'event_loop_lag_max_seconds',
      'The longest turn of the event loop since the last scrape.',
      this.loopDelay.max / 1e9,
    );
    this.loopDelay.reset();

    gauge('postgres_up', 'Whether Postgres answers.', Number(postgres === 'up'));
    gauge('redis_up', 'Whether Redis answers.', Number(redis === 'up'));
    gauge('outbox_depth', 'Changed entries that are not yet in Redis.', sync.outboxDepth);
    gauge('sync_lag_seconds', 'Age of the oldest change that is not yet in Redis.', sync.lagSeconds);
    if (redis === 'up') {
      gauge('live_gateways', 'Gateway processes with a recent heartbeat.', gateways.length);
      gauge('lagging_gateways', 'Live gateways behind the catalog.', gateways.filter(({ lag }) => lag !== 0).length);
      gauge('silent_gateways', 'Gateways that stopped reporting without signing off.', silentGateways.length);
      const backlogBytes = await this.rollUp.reader.backlogBytes().catch(() => null);
      gauge('usage_backlog_bytes', 'Usage in Redis that is not yet in Postgres.', backlogBytes);
    }
    if (postgres === 'up')
      gauge(
        'usage_parked_rows',
        'Counts by key that are queued for aggregation.',
        await this.fold.parkedRows().catch(() => null),
      );
    if (postgres === 'up')
      gauge(
        'billing_delay_seconds',
        'How long ago the oldest billing period ended that is not complete.',
        await this.closer.delaySeconds().catch(() => null),
      );
    gauge('resident_memory_bytes', 'Resident memory of this process.', process.memoryUsage.rss());

    const { rebuilds, entries, failures } = this.publisher.totals;
    new Counter(named('catalog_rebuilds_total', 'Times this process built the whole catalog in Redis.')).inc(rebuilds);
    new Counter(named('published_entries_total', 'Changed entries that this process published.')).inc(entries);
    new Counter(named('publish_failures_total', 'Attempts to check or publish that failed.')).inc(failures);
    const { copied, restorations } = this.keeper.totals;
    new Counter(named('copied_counters_total', 'Durable quotas that this process copied to Postgres.')).inc(copied);
    new Counter(named('quota_restorations_total', 'Times this process put durable quotas back in Redis.')).inc(
      restorations,
    );
    const writes = new Counter({ ...named('writes_total', 'Writes, by their Weir-Sync.'), labelNames: ['sync'] });
    for (const [outcome, count] of Object.entries(this.confirmation.totals)) writes.inc({ sync: outcome }, count);
    new Counter(named('usage_folded_rows_total', 'Queued counts that this process aggregated.')).inc(
      this.fold.totals.rows,
    );
    new Counter(named('closed_periods_total', 'Billing periods that this process stored.')).inc(
      this.closer.totals.periods,
    );
    const { countedCalls, lostCalls } = this.rollUp.totals;
    new Counter(named('usage_counted_calls_total', 'Calls that this process added to usage.')).inc(countedCalls);
    new Counter(named('usage_lost_calls_total', 'Calls that it found lost on their way from a gateway.')).inc(
      lostCalls,
    );

    const fallbacks = new Counter({
      ...named('fallbacks_total', 'Times that it carried on after a fault.'),
      labelNames: ['kind'],
    });
    for (const kind of FALLBACK_KINDS) fallbacks.inc({ kind }, this.fallbacks.totals.get(kind) ?? 0);
    const failing = new Gauge({
      ...named('check_failing', '1 while a check of a store is not ok.'),
      labelNames: ['store', 'check'],
    });
    for (const { store, name, status } of checks) failing.set({ store, check: name }, Number(status !== 'ok'));

    registry.registerMetric(this.requests.durations);
    return registry.metrics();
  }
}
