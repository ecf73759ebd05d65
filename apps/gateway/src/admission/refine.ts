import { randomBytes } from 'node:crypto';
import {
  type Binding,
  costUnder,
  type Counter,
  groupBy,
  OPERATION_SOURCE,
  type Route,
  routesMatched,
} from '#libs/policy';
import type { Identity } from '../directory/identity/identity.js';
import { RequestFault } from '../platform/outcomes.js';
import type { Inquiry } from './inquiry.js';
import { MAX_VALUES_PER_REQUEST, valuesOf } from './per-values.js';
import { coversMessage, type QuotedMessage, type RequestQuote } from './quote.js';

interface Context extends RequestQuote {
  inquiry: Inquiry;
  identity: Identity;
  route: Route;
  bindings: Binding[];
}

/** Stands for a request that has no operation. */
const PLAIN_REQUEST: QuotedMessage[] = [{ operation: undefined, count: 1, cost: 0, units: {} }];

const RESERVATION_PREFIX = randomBytes(9).toString('base64url');
let reservations = 0;

/** They go to Redis in one command, with up to three keys each, and ElastiCache Serverless takes 3,999 arguments. */
const MAX_COUNTERS_PER_REQUEST = 1000;

export const queues = ({ rule }: Counter) => rule.algorithm === 'leaky-bucket';
export const needsRefining = ({ rule }: Counter) => !rule.isPlain || rule.alertAt !== undefined;
const dependsOnAnswer = ({ rule }: Counter) => rule.unit !== undefined || rule.refundOn.length > 0;

/** `part` is the messages that it counts, unless that is the whole request. Undefined if they have nothing in the rule's unit. */
function withAmount(
  counter: Counter,
  { inquiry, cost, estimates, pricedIn }: Context,
  part?: QuotedMessage[],
): Counter | undefined {
  const { unit, soft } = counter.rule;
  const isDeferred = soft && inquiry.tellsEnd && dependsOnAnswer(counter);
  if (part && (!unit || unit === pricedIn)) {
    const amountOf = ({ units, cost: own, isFree, count }: QuotedMessage) =>
      unit ? (units[unit] ?? 0) : isFree ? own || count : own;
    const amount = part.reduce((sum, message) => sum + amountOf(message), 0);
    return unit && amount === 0 ? undefined : { ...counter, amount, isPart: true, isDeferred };
  }
  if (!unit) return isDeferred ? { ...counter, amount: cost, isDeferred } : counter;
  return estimates?.[unit] === undefined ? undefined : { ...counter, amount: estimates[unit], isDeferred };
}

function withValues(counter: Counter, { inquiry, identity, route, bindings }: Context, operation?: string): Counter[] {
  const { rule } = counter;
  const binding = bindings.find(({ subject }) => subject === counter.subject)!;
  const routes = () => routesMatched(binding, rule, route);
  const combinations = valuesOf(rule.per!, { inquiry, identity, readings: route.readings, routes, operation });
  if (combinations.length > MAX_VALUES_PER_REQUEST && !rule.shadow && !rule.soft) {
    const message = `This request has more than ${MAX_VALUES_PER_REQUEST} values of ${rule.per!.join(' and ')}. Send each once.`;
    throw new RequestFault(message, 'ambiguous-path');
  }
  return combinations.map((values) => ({ ...counter, values }));
}

/** Alerts must not count a charge that may yet be changed or taken back. */
function withReservation(counter: Counter, { inquiry, cost }: Context, mayBeHeld: boolean): Counter {
  const amount = costUnder(counter, cost);
  const mayChange = mayBeHeld || (inquiry.tellsEnd && dependsOnAnswer(counter));
  if (!counter.rule.alertAt || !mayChange || amount === 0) return counter;
  return { ...counter, reservation: `${RESERVATION_PREFIX}${(reservations++).toString(36)}:${amount}` };
}

/** A call pays once in each unit, under the first prepaid rule that covers it. Redis can weigh only one against the balance. */
function isPaidEarlier(
  { rule: { prepaid, unit } }: Counter,
  covered: QuotedMessage[],
  paid: Map<string | undefined, QuotedMessage[]>,
): boolean {
  const earlier = prepaid ? paid.get(unit) : undefined;
  if (earlier && !covered.every((message) => earlier.includes(message)))
    throw new RequestFault('The messages of this batch pay under different rules. Send them apart.');
  if (prepaid && !earlier) paid.set(unit, covered);
  return earlier !== undefined;
}

/** Gives counters what only the request can tell: its operations, its estimates and its values. */
export function refine(counters: Counter[], context: Context): Counter[] {
  const { inquiry, messages = PLAIN_REQUEST } = context;
  const mayBeHeld = inquiry.canWait && counters.some(queues);
  const paid = new Map<string | undefined, QuotedMessage[]>();
  const refined: Counter[] = [];
  for (const covering of counters) {
    const covered = messages.filter((message) => coversMessage(covering, message));
    if (covered.length === 0 || isPaidEarlier(covering, covered, paid)) continue;
    const isSplit = covered.length > 1 && covering.rule.per?.includes(OPERATION_SOURCE);
    for (const part of isSplit ? groupBy(covered, ({ operation }) => operation?.toLowerCase()).values() : [covered]) {
      const isWhole = part.length === messages.length && !part.some(({ isFree }) => isFree);
      const measured = withAmount(covering, context, isWhole ? undefined : part);
      if (!measured) continue;
      const counter = withReservation(measured, context, mayBeHeld);
      if (counter.rule.per) refined.push(...withValues(counter, context, part[0]!.operation));
      else refined.push(counter);
    }
  }
  if (refined.length > MAX_COUNTERS_PER_REQUEST)
    throw new RequestFault(
      `This request would spend more than ${MAX_COUNTERS_PER_REQUEST} counters. Send it in parts.`,
    );
  return refined;
}
