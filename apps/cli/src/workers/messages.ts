import type { Registry } from 'prom-client';

export type MetricList = Awaited<ReturnType<Registry['getMetricsAsJSON']>>;

export interface GatewayUrls {
  url: string;
  opsUrl: string;
}

/** What a worker sends to the primary. */
export type WorkerMessage =
  | { type: 'weir:listening'; urls: GatewayUrls }
  | { type: 'weir:failed'; reason: string }
  | { type: 'weir:metrics'; id: string }
  | { type: 'weir:own-metrics'; id: string; metrics: MetricList };
