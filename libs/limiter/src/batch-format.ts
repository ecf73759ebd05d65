import type { Counter } from '#libs/policy';
import { counterKey, reservationsKey, rosterKey } from './counter-key.js';
import { NO_SHORT_CUT, scriptRuleOf } from './script-rule.js';
import { NEVER, Action, type Standing, type Command, type Payment } from './command.js';

// The other end of this format is lua/batch.lua.

export interface EncodedBatch {
  keys: string[];
  rules: string;
  commands: string;
  /** The indexes of the durable counters and the wallets among the keys. */
  durable: number[];
}

/** The position of a text in its list, counted from 1 as in Lua. Adds it if it is new. */
function indexIn(list: Map<string, number>, text: string): number {
  let index = list.get(text);
  if (index === undefined) list.set(text, (index = list.size + 1));
  return index;
}

/** What one request adds to a rule. Of two fields with one name, the script takes the later. */
function ownTerms({ action, paid }: Command, { amount, isDeferred }: Counter): string {
  if (paid?.length) return `,"paid":[${paid.join()}]`;
  return amount === undefined || action > Action.look ? '' : `,"cost":${isDeferred ? 0 : amount}`;
}

/** `now` picks the calendar windows that are sent, and need only be near Redis's time. `places` bounds a rule's values. */
export function encodeBatch(batch: Command[], now: number, places: number): EncodedBatch {
  const keys = new Map<string, number>();
  const rules = new Map<string, number>();
  const shortCuts: number[] = [];
  const commands: (number | string)[] = [];
  const durable: number[] = [];
  for (const command of batch) {
    const { action, cost, stamp, chargedAt, receipt, counters, leaseMs } = command;
    commands.push(action, cost, receipt ? indexIn(keys, receipt) : stamp, counters.length);
    for (const counter of counters) {
      const { rule, subject, reservation } = counter;
      const { keySuffix, json, shortCut, hasRate, isDurable, walletKey } = scriptRuleOf(rule, now);
      let more = rule.isPlain && counter.amount === undefined ? '' : ownTerms(command, counter);
      if (rule.per) more += `,"roster":${indexIn(keys, rosterKey(subject, keySuffix))},"places":${places}`;
      if (walletKey) {
        durable.push(indexIn(keys, walletKey));
        more += `,"wallet":${durable.at(-1)}`;
      }
      const key = counterKey(counter, keySuffix);
      if (reservation !== undefined)
        more += `,"reservations":${indexIn(keys, reservationsKey(counter, key))},"reservation":"${reservation}"`;
      let terms = more ? NO_SHORT_CUT : shortCut;
      if (leaseMs && !rule.period) [terms, more] = [terms.with(-1, leaseMs), `${more},"period":${leaseMs}`];
      const keyIndex = indexIn(keys, key);
      const ruleIndex = indexIn(rules, more ? `${json.slice(0, -1)}${more}}` : json);
      if (shortCuts.length < ruleIndex * terms.length) shortCuts.push(...terms);
      commands.push(keyIndex, ruleIndex, chargedAt ?? (hasRate ? Math.max(rule.editedAt, subject.editedAt ?? 0) : 0));
      if (isDurable && subject.kind !== 'address') durable.push(keyIndex);
    }
  }
  return {
    keys: [...keys.keys()],
    rules: `[${[...rules.keys()].join()}]`,
    commands: JSON.stringify([rules.size, ...shortCuts, ...commands]),
    durable,
  };
}

/** The durable counters that a batch has changed, from a reply that lists the keys which it has not. */
export function durableChanges({ keys, durable }: EncodedBatch, reply: Buffer): string[] {
  const fromEnd = (place: number) => reply.readDoubleLE(reply.length - 8 * place);
  const isUntouched = new Uint8Array(keys.length + 1);
  for (let left = fromEnd(1); left > 0; left--) isUntouched[fromEnd(left + 1)] = 1;
  return durable.filter((index) => !isUntouched[index]).map((index) => keys[index - 1]!);
}

const OUTDATED = -2;
const UNREADABLE = -3;
const BANNED = -2;

/** The script's three numbers mean more for a soft rule, and for one with `per`. */
function interpret(given: Standing, wasCharged: boolean): Standing {
  const { rule, amount, isDeferred } = given.counter;
  const remaining = Math.max(0, given.remaining - (wasCharged && isDeferred ? amount! : 0));
  const standing = { ...given, remaining, hasNoPlace: given.remaining < 0 };
  return rule.soft ? { ...standing, waitMs: 0, overage: given.waitMs } : standing;
}

function readPayment(next: () => number): Payment {
  const payment: Payment = { balance: next(), at: next(), draws: [] };
  for (let left = next(); left > 0; left--) payment.draws.push(next(), next());
  return payment;
}

/** Answers the commands that were decided, and returns the others. */
export function deliverReply(batch: Command[], reply: Buffer): { outdated: Command[]; unreadable: Command[] } {
  const skipped = { outdated: [] as Command[], unreadable: [] as Command[] };
  const numbers = new DataView(reply.buffer, reply.byteOffset, reply.length);
  let read = 0;
  const next = () => numbers.getFloat64(8 * read++, true);
  const at = next();
  for (const command of batch) {
    const { counters, cost, stamp, done } = command;
    if (!done) continue;
    const hold = next();
    if (hold === OUTDATED || hold === UNREADABLE) {
      skipped[hold === OUTDATED ? 'outdated' : 'unreadable'].push(command);
      continue;
    }
    const standings = counters.map((counter): Standing => {
      const standing: Standing = { counter, remaining: next(), resetAt: at + next(), waitMs: next() };
      if (standing.remaining === BANNED) Object.assign(standing, { remaining: 0, isBanned: true });
      if (standing.waitMs < 0 && !counter.rule.soft) standing.waitMs = NEVER;
      return counter.rule.isPlain || counter.rule.prepaid
        ? standing
        : interpret(standing, hold >= 0 && command.action < Action.look);
    });
    for (const standing of standings) {
      if (!standing.counter.rule.prepaid) continue;
      standing.payment = readPayment(next);
      standing.remaining += Math.max(0, standing.payment.balance);
    }
    done({
      allowed: hold >= 0,
      at,
      holdMs: Math.max(hold, 0),
      cost,
      slot: typeof stamp === 'string' ? stamp : 0,
      standings,
    });
  }
  return skipped;
}
