import type { Registry } from 'prom-client';
import type { PortName } from '#apps/gateway';

export type MetricList = Awaited<ReturnType<Registry['getMetricsAsJSON']>>;

export interface GatewayUrls {
  url: string;
  opsUrl: string;
}

/** Comes with the socket. */
export type ConnectionMessage = { type: 'weir:connection'; port: PortName };

/** What a worker sends to the primary. */
export type WorkerMessage =
  | { type: 'weir:listening'; urls?: GatewayUrls }
  | { type: 'weir:warm' }
  | { type: 'weir:accepted' }
  | { type: 'weir:stopping' }
  | { type: 'weir:failed'; reason: string }
  | { type: 'weir:metrics'; id: string }
  | { type: 'weir:own-metrics'; id: string; metrics: MetricList };
