import { counterKey } from './counter-key.js';
import { scriptRuleOf } from './script-rule.js';
import { NEVER, Operation, type Standing, type Ticket } from './ticket.js';

// The other end of this format is lua/decide.lua.

export interface EncodedBatch {
  keys: string[];
  rules: string;
  tickets: string;
  hasDurable: boolean;
  /** The durable counters that it may change. */
  changes: string[];
}

/** The position of a text in its list, counted from 1 as in Lua. Adds it if it is new. */
function indexIn(list: Map<string, number>, text: string): number {
  let index = list.get(text);
  if (index === undefined) list.set(text, (index = list.size + 1));
  return index;
}

/** `now` picks the calendar windows that are sent, and need only be near Redis's time. */
export function encodeBatch(batch: Ticket[], now: number): EncodedBatch {
  const keys = new Map<string, number>();
  const rules = new Map<string, number>();
  const tickets: number[] = [];
  const changes: string[] = [];
  let hasDurable = false;
  for (const { operation, cost, stamp, receipt, counters } of batch) {
    tickets.push(operation, cost, receipt ? indexIn(keys, receipt) : stamp, counters.length);
    for (const counter of counters) {
      const { rule, subject } = counter;
      const { keySuffix, json, hasRate, isDurable } = scriptRuleOf(rule, now);
      const key = counterKey(counter, keySuffix);
      tickets.push(
        indexIn(keys, key),
        indexIn(rules, json),
        hasRate ? Math.max(rule.editedAt, subject.editedAt ?? 0) : 0,
      );
      if (!isDurable || subject.kind === 'address') continue;
      hasDurable = true;
      if (operation !== Operation.look) changes.push(key);
    }
  }
  return {
    keys: [...keys.keys()],
    rules: `[${[...rules.keys()].join()}]`,
    tickets: JSON.stringify(tickets),
    hasDurable,
    changes,
  };
}

const OUTDATED = -2;
const UNREADABLE = -3;

/** Answers the tickets that were decided, and returns the others. */
export function deliverReply(batch: Ticket[], reply: Buffer): { outdated: Ticket[]; unreadable: Ticket[] } {
  const skipped = { outdated: [] as Ticket[], unreadable: [] as Ticket[] };
  const numbers = new DataView(reply.buffer, reply.byteOffset, reply.length);
  let read = 0;
  const next = () => numbers.getFloat64(8 * read++, true);
  const at = next();
  for (const ticket of batch) {
    const { counters, cost, stamp, done } = ticket;
    if (!done) continue;
    const hold = next();
    if (hold === OUTDATED || hold === UNREADABLE) {
      skipped[hold === OUTDATED ? 'outdated' : 'unreadable'].push(ticket);
      continue;
    }
    const standings = counters.map((counter): Standing => {
      const standing = { counter, remaining: next(), resetAt: at + next(), waitMs: next() };
      if (standing.waitMs < 0) standing.waitMs = NEVER;
      return standing;
    });
    done({ allowed: hold >= 0, at, holdMs: Math.max(hold, 0), cost, slot: stamp, standings });
  }
  return skipped;
}
