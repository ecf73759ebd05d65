import {
  type Counter,
  DEFAULT_CURRENCY,
  isMoney,
  mostUnitsOf,
  type Route,
  tariffOf,
  toCounted,
  type Units,
} from '#libs/policy';
import type { Quote } from '../charging/amounts.js';
import { RequestFault } from '../platform/outcomes.js';
import type { Message } from '../protocols/protocol.js';
import type { Inquiry, Inspection } from './inquiry.js';

/** With what they cost together. */
export interface QuotedMessage extends Message {
  cost: number;
  /** Their price, by its currency. */
  units: Units;
}

export interface RequestQuote extends Quote {
  /** For a request whose operations are known. */
  readonly messages?: QuotedMessage[];
}

/** Whether a rule counts a message. One that is free is counted only by a rule that names it. */
export function coversMessage({ rule: { operations, unit } }: Counter, { operation, isFree }: Message): boolean {
  if (!operations) return !isFree;
  return operation !== undefined && (isFree ? !unit && operations.names(operation) : operations.covers(operation));
}

/** What a check gives takes the place of the endpoint's own. */
function withGivenUnits(
  { units }: Inquiry,
  cost: number,
  estimates: Units | undefined,
  currency: string | undefined,
): Quote {
  const pricedIn = currency && units?.[currency] === undefined ? currency : undefined;
  return { cost, estimates: units ? { ...estimates, ...units } : estimates, pricedIn };
}

export const quoteEndpoint = (inquiry: Inquiry, { cost, endpoint }: Route): RequestQuote =>
  withGivenUnits(inquiry, inquiry.cost || cost, endpoint?.estimates, endpoint?.pricedIn);

/** A call to a model reserves the most that it can cost. */
function quoteModel(
  inquiry: Inquiry,
  { mount, endpoint }: Route,
  counters: Counter[],
  message: QuotedMessage,
): RequestQuote {
  const { operation, cost } = message;
  const bounds = inquiry.inspection!.model!;
  const currency = mount!.upstream.currency ?? DEFAULT_CURRENCY;
  const callPrice = endpoint?.pricedIn ? endpoint.estimates![currency] : undefined;
  const prices = tariffOf(mount!.operations?.match(operation ?? ''), {
    currency,
    callPrice,
    hasOutput: bounds.mostOutput > 0,
  });
  const most = mostUnitsOf(bounds.mostInput, bounds.mostOutput, prices);
  // No budget covers a model that is free.
  const tariff = most[currency] ? prices : undefined;
  if (!tariff) delete most[currency];
  const estimates = { ...endpoint?.estimates, ...most, ...inquiry.units };
  const isBudget = (counter: Counter) =>
    isMoney(counter.rule.unit) && !counter.rule.shadow && coversMessage(counter, message);
  if (
    !prices &&
    counters.some(isBudget) &&
    !Object.keys(endpoint?.meters ?? {})
      .concat(Object.keys(inquiry.units ?? {}))
      .some(isMoney)
  ) {
    const what = operation
      ? `The model "${operation}" has no price here for all that this call would use`
      : 'This call names no model';
    throw new RequestFault(`${what}, so a budget in money cannot pay for it.`, 'forbidden');
  }
  return { cost, estimates, model: { ...bounds, tariff }, messages: [{ ...message, units: {} }] };
}

/** For a request whose operations are known. Throws a `RequestFault` for a model that has no price. */
export function quoteMessages(
  inquiry: Inquiry,
  route: Route,
  counters: Counter[],
  inspection: Inspection,
): RequestQuote {
  const { mount, endpoint } = route;
  const currency = mount?.upstream.currency ?? DEFAULT_CURRENCY;
  const { [currency]: endpointPrice, ...unpriced } = endpoint?.estimates ?? {};
  const messages = inspection.messages.map((message): QuotedMessage => {
    const { operation, count, isFree, isUnpriced } = message;
    const terms = operation && !isUnpriced ? mount?.operations?.match(operation) : undefined;
    const isCounted = !isFree || counters.some((counter) => !counter.rule.shadow && coversMessage(counter, message));
    const price = terms?.price === undefined ? endpoint?.pricedIn && endpointPrice : toCounted(terms.price, currency);
    return {
      ...message,
      cost: isCounted ? count * (inquiry.cost || (terms?.cost ?? route.cost)) : 0,
      units: price && !isFree ? { [currency]: count * price } : {},
    };
  });
  if (inspection.model) return quoteModel(inquiry, route, counters, messages[0]!);
  const cost = messages.reduce((sum, message) => sum + message.cost, 0);
  if (messages.every(({ isFree }) => isFree)) return { cost, messages };
  const price = messages.reduce((sum, { units }) => sum + (units[currency] ?? 0), 0);
  const metered = endpoint?.meters && (endpoint.pricedIn ? unpriced : endpoint.estimates);
  const estimates = price ? { ...metered, [currency]: price } : metered;
  return { ...withGivenUnits(inquiry, cost, estimates, price ? currency : undefined), messages };
}
