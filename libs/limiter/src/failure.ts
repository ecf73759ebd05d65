import { DeadlineError, neverRan } from '#libs/redis';
import { deliverReply } from './batch-format.js';
import type { Ticket } from './ticket.js';

export const COUNTERS_LOST = new Error('Redis has lost counters, which are not yet restored');
export const CLOCK_UNSTEADY = new Error("Redis's clock, or the delay to it, changes too fast to decide");

export const UNREADABLE = new Error('a counter in Redis holds something that Weir did not write');
const wasNeverRun = (error: Error) => [COUNTERS_LOST, CLOCK_UNSTEADY, UNREADABLE].includes(error) || neverRan(error);
const didNothing = (reply: Buffer) => reply.length === 0 || reply.readDoubleLE(0) < 0;

/** The tickets that Redis has certainly not charged. A reply that missed its deadline still tells. */
async function unchargedOf(batch: Ticket[], error: Error): Promise<Set<Ticket>> {
  if (wasNeverRun(error)) return new Set(batch);
  const late = error instanceof DeadlineError ? (error.late as Promise<Buffer> | undefined) : undefined;
  const reply = await late?.catch((lateError: Error) => lateError);
  if (!reply) return new Set();
  if (!Buffer.isBuffer(reply)) return unchargedOf(batch, reply);
  if (didNothing(reply)) return new Set(batch);
  const uncharged = new Set(batch);
  const listening = batch.map((ticket): Ticket => ({
    ...ticket,
    done: ticket.done && ((decision) => decision!.allowed && uncharged.delete(ticket)),
  }));
  deliverReply(listening, reply);
  return uncharged;
}

export function fail(batch: Ticket[], cause: Error): void {
  const uncharged = unchargedOf(batch, cause);
  const failure = { cause, wasNeverRun: wasNeverRun(cause) };
  for (const ticket of batch)
    ticket.done?.(undefined, { ...failure, uncharged: uncharged.then((all) => all.has(ticket)) });
}
