import type { Response } from 'express';
import type { Sync } from './confirmation.js';

/** Puts a write's outcome on the response of the request that made it. */
export function setSyncHeaders(response: Response, { outcome, unreached }: Sync): void {
  response.setHeader('Weir-Sync', outcome);
  if (unreached > 0) response.setHeader('Weir-Unreached', unreached);
}
