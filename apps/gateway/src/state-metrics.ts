import { Inject, Injectable } from '@nestjs/common';
import { UsageRecorder } from '#libs/usage';
import { HoldQueue } from './admission/hold-queue.js';
import { Directory } from './directory/directory.js';
import { Charges } from './charging/charges.js';
import { Budget } from './directory/shares/budget.js';
import { ConnectionCap } from './directory/shares/connection-cap.js';
import { Shares } from './directory/shares/shares.js';
import { Metrics } from './platform/metrics/metrics.js';
import type { Certificate } from '#libs/tls';
import { CERTIFICATE } from './platform/tokens.js';

/** The metrics that are read from the gateway's parts at each scrape. */
@Injectable()
export class StateMetrics {
  constructor(
    metrics: Metrics,
    directory: Directory,
    holdQueue: HoldQueue,
    usage: UsageRecorder,
    { debts }: Charges,
    shares: Shares,
    cap: ConnectionCap,
    budget: Budget,
    @Inject(CERTIFICATE) certificate: Certificate | null,
  ) {
    if (certificate)
      metrics.addGauge(
        'weir_certificate_expiry_timestamp_seconds',
        'When the TLS certificate in use expires.',
        'min',
        () => certificate.expiresAt / 1000,
      );
    const { follower, cache } = directory;
    const lagSeconds = () => Math.min(follower.lagMs / 1000, process.uptime());
    metrics.addGauge(
      'weir_gateway_sync_lag_seconds',
      'Since the gateway last knew that it had every change.',
      'max',
      lagSeconds,
    );
    metrics.addGauge(
      'weir_gateway_in_step',
      '1 while Redis answers and holds a current catalog.',
      'min',
      () => +follower.inStep,
    );
    metrics.addGauge('weir_cached_entries', 'Catalog entries in the cache, misses included.', 'sum', () => cache.size);
    metrics.addGauge(
      'weir_open_requests',
      'Requests between their decision and their end.',
      'sum',
      () => shares.open.size,
    );
    metrics.addGauge(
      'weir_open_requests_max',
      'How many of those there is room for.',
      'sum',
      () => budget.openRequests,
    );
    metrics.addGauge('weir_client_connections', 'Connections on the public port.', 'sum', () => cap.size);
    metrics.addGauge('weir_held_requests', 'Requests waiting in leaky buckets.', 'sum', () => holdQueue.size);
    metrics.addGauge(
      'weir_usage_backlog_bytes',
      'Usage that Redis has not yet taken.',
      'sum',
      () => usage.backlogBytes,
    );
    metrics.addCounter(
      'weir_usage_dropped_calls_total',
      'Calls dropped from a full usage backlog.',
      () => usage.droppedCalls,
    );
    metrics.addGauge('weir_owed_counters', 'Charges and refunds that wait for Redis.', 'sum', () => debts.size);
  }
}
