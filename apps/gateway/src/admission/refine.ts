import { randomBytes } from 'node:crypto';
import { type Binding, costUnder, type Counter, type Route, routesMatched } from '#libs/policy';
import type { Quote } from '../charging/amounts.js';
import type { Identity } from '../directory/identity/identity.js';
import type { Inquiry } from './inquiry.js';
import { MAX_VALUES_PER_REQUEST, valuesOf } from './per-values.js';

export class TooManyValues extends Error {
  constructor(sources: string[]) {
    super(`This request has more than ${MAX_VALUES_PER_REQUEST} values of ${sources.join(' and ')}. Send each once.`);
  }
}

interface Context extends Quote {
  inquiry: Inquiry;
  identity: Identity;
  route: Route;
  bindings: Binding[];
}

const RESERVATION_PREFIX = randomBytes(9).toString('base64url');
let reservations = 0;

export const queues = ({ rule }: Counter) => rule.algorithm === 'leaky-bucket';
export const needsRefining = ({ rule }: Counter) => !rule.isPlain || rule.alertAt !== undefined;
const dependsOnAnswer = ({ rule }: Counter) => rule.unit !== undefined || rule.refundOn.length > 0;

/** Undefined if the rule counts a meter that the request does not have. */
function withAmount(counter: Counter, { inquiry, cost, estimates }: Context): Counter | undefined {
  const { unit, soft } = counter.rule;
  const isDeferred = soft && inquiry.tellsEnd && dependsOnAnswer(counter);
  if (!unit) return isDeferred ? { ...counter, amount: cost, isDeferred } : counter;
  return estimates?.[unit] === undefined ? undefined : { ...counter, amount: estimates[unit], isDeferred };
}

function withValues(counter: Counter, { inquiry, identity, route, bindings }: Context): Counter[] {
  const { rule } = counter;
  const binding = bindings.find(({ subject }) => subject === counter.subject)!;
  const routes = () => routesMatched(binding, rule, route);
  const combinations = valuesOf(rule.per!, { inquiry, identity, readings: route.readings, routes });
  if (combinations.length > MAX_VALUES_PER_REQUEST && !rule.shadow && !rule.soft) throw new TooManyValues(rule.per!);
  return combinations.map((values) => ({ ...counter, values }));
}

/** Alerts must not count a charge that may yet be changed or taken back. */
function withReservation(counter: Counter, { inquiry, cost }: Context, mayBeHeld: boolean): Counter {
  const amount = costUnder(counter, cost);
  const mayChange = mayBeHeld || (inquiry.tellsEnd && dependsOnAnswer(counter));
  if (!counter.rule.alertAt || !mayChange || amount === 0) return counter;
  return { ...counter, reservation: `${RESERVATION_PREFIX}${(reservations++).toString(36)}:${amount}` };
}

/** A call pays once in each unit, under the first prepaid rule that covers it. */
const isPaidEarlier = ({ rule }: Counter, at: number, all: Counter[]) =>
  rule.prepaid && all.findIndex((other) => other.rule.prepaid && other.rule.unit === rule.unit) < at;

/** Gives counters what only the request can tell: its estimates and its values. */
export function refine(counters: Counter[], context: Context): Counter[] {
  const mayBeHeld = context.inquiry.canWait && counters.some(queues);
  return counters.flatMap((covering, at) => {
    if (isPaidEarlier(covering, at, counters)) return [];
    const measured = withAmount(covering, context);
    const counter = measured && withReservation(measured, context, mayBeHeld);
    return counter?.rule.per ? withValues(counter, context) : (counter ?? []);
  });
}
