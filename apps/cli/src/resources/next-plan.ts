import { CommandError } from '../terminal/failure.js';
import type { Fields } from '../terminal/table.js';

/** Turns `--at`, with `--plan` or `--then`, into a `nextPlan`. */
export function withNextPlan({ thenPlan, ...fields }: Fields): Fields {
  const { nextPlan: at, rateLimitId, ...others } = fields;
  if (typeof at !== 'string') {
    if (thenPlan !== undefined) throw new CommandError('--then needs --at, which says from when.');
    return fields;
  }
  if (thenPlan !== undefined) return { ...fields, nextPlan: { rateLimitId: thenPlan, at } };
  if (rateLimitId === undefined)
    throw new CommandError('--at needs --plan or --no-plan, which says what changes then.');
  return { ...others, nextPlan: { rateLimitId, at } };
}
