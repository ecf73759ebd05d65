import type { Fallback } from '#libs/logging';
import { LIVE_MS } from './layout.js';

/** What a gateway says of itself in each report. */
export interface GatewayDescription {
  host: string;
  pid: number;
  startedAt: string;
  /** How much of the catalog it understands. 0.1.0 sends neither this nor `fallbacks`. */
  revision?: number;
  fallbacks?: Fallback[];
}

/** Since this revision, gateways name counters by their key's or customer's `generation`. */
export const CATALOG_REVISION = 2;

export interface GatewayReport {
  gatewayId: string;
  /** The catalog version that it has applied. 0 before the first. */
  version: number;
  /** Since its last heartbeat. */
  silentMs: number;
}

export type GatewayStatus = GatewayReport & GatewayDescription;

export const isLive = ({ silentMs }: GatewayReport) => silentMs <= LIVE_MS;
