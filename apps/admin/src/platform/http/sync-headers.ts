import type { Response } from 'express';

export type SyncOutcome = 'applied' | 'pending';

export interface Sync {
  outcome: SyncOutcome;
  /** Gateways that have gone silent, and may still serve what the write has changed. */
  unreached: number;
}

/** Puts a write's outcome on the response of the request that made it. */
export function setSyncHeaders(response: Response, { outcome, unreached }: Sync): void {
  response.setHeader('Weir-Sync', outcome);
  if (unreached > 0) response.setHeader('Weir-Unreached', unreached);
}
