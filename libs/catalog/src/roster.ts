import type { Fallback } from '#libs/logging';
import { LIVE_MS } from './layout.js';

/** What a gateway says of itself in each report. */
export interface GatewayDescription {
  host: string;
  pid: number;
  startedAt: string;
  /** Its public one, for sample calls. */
  port?: number;
  hasTls?: boolean;
  /** How much of the catalog it understands. 0.1.0 sends neither this nor `fallbacks`. */
  revision?: number;
  fallbacks?: Fallback[];
}

/** Rises with each release whose catalog has something that earlier gateways would ignore. */
export const CATALOG_REVISION = 3;

/** The highest revision that all of these understand. 0.1.0 has revision 1. */
export const commonRevision = (gateways: GatewayDescription[]) =>
  Math.min(...gateways.map(({ revision = 1 }) => revision));

export interface GatewayReport {
  gatewayId: string;
  /** The catalog version that it has applied. 0 before the first. */
  version: number;
  /** Since its last heartbeat. */
  silentMs: number;
}

export type GatewayStatus = GatewayReport & GatewayDescription;

export const isLive = ({ silentMs }: GatewayReport) => silentMs <= LIVE_MS;
