import { type Decision, hashValues, type Standing } from '#libs/limiter';
import { compileRule, type Counter, type PerValues, type Rule, shownNumbers, type Wallet } from '#libs/policy';
import { Sealer } from '#libs/sealing';
import type { CallLabels } from '#libs/usage';
import { type Ending, isFixed, type Quote } from '../../charging/amounts.js';

/** What Redis keeps of a ticket. Stored data: 0.2.0 wrote no `cost`, `lapsesAt`, `monthEnd`, `secretHash` or `call.billedAt`. */
export interface Stub extends Quote {
  call: CallLabels;
  decision: Decision | undefined;
  lapsesAt?: number;
  monthEnd?: number;
  /** Finds the key again, which may have moved to another customer. */
  secretHash?: string;
  /** Set by the first attempt to settle it. */
  ending?: Ending;
}

type StoredCounter = Omit<Counter, 'rule'> & {
  rule: Rule;
  anchor?: number;
  anchorZone?: string;
  wallet?: Wallet;
  sealedValues?: string;
};
type Stored = Omit<Stub, 'decision' | 'cost'> & {
  cost?: number;
  decision?: Omit<Decision, 'standings'> & { standings: (Omit<Standing, 'counter'> & { counter: StoredCounter })[] };
};

const OWNER = 'a ticket';
const mayChange = ({ counter }: Standing) => !isFixed(counter) || counter.rule.algorithm === 'concurrency';

/** A rule is kept as it was, with any override. Values are kept as their hash and, for an alert, encrypted under the ticket. */
function storeCounter(counter: Counter, ticket: string): StoredCounter {
  const { source, anchor, anchorZone, wallet, per, alertAt } = counter.rule;
  const { limit, burst } = shownNumbers(counter.rule);
  const rule = {
    ...source,
    limit: limit || undefined,
    burst: burst ?? undefined,
    endpoints: undefined,
    operations: undefined,
  };
  const sealedValues = per && alertAt && new Sealer([ticket]).seal(JSON.stringify(counter.values), OWNER);
  return {
    ...counter,
    rule,
    anchor,
    anchorZone,
    wallet: wallet && { ...wallet, snapshot: undefined },
    values: undefined,
    valuesHash: per && hashValues(counter),
    sealedValues,
  };
}

function readCounter(
  { rule, anchor, anchorZone, wallet, sealedValues, ...counter }: StoredCounter,
  ticket: string | undefined,
): Counter {
  const values =
    sealedValues && ticket ? (JSON.parse(new Sealer([ticket]).open(sealedValues, OWNER)) as PerValues) : undefined;
  return { ...counter, values, rule: { ...compileRule(rule), anchor, anchorZone, wallet } };
}

export function writeStub({ call, decision, estimates = {}, ...rest }: Stub, ticket: string): string {
  const {
    at,
    tenantId,
    consumerApiKeyId,
    issuerId,
    customerId,
    rateLimitId,
    endpoint,
    operation,
    shadowRule,
    billedAt,
  } = call;
  const whose = { tenantId, consumerApiKeyId, issuerId, customerId, rateLimitId, billedAt };
  // The others say whose rules decide on a refund.
  const standings = decision?.standings.some(mayChange) ? decision.standings.filter(({ waitMs }) => waitMs === 0) : [];
  return JSON.stringify({
    ...rest,
    call: { ...whose, at, endpoint, operation, shadowRule, outcome: 'admitted', rule: null },
    estimates,
    decision: decision && {
      ...decision,
      standings: standings.map((standing) => ({ ...standing, counter: storeCounter(standing.counter, ticket) })),
    },
  } satisfies Stored);
}

/** A ticket that has lapsed is not at hand. */
export function readStub(text: string, ticket?: string): Stub {
  const { decision, cost = decision?.cost ?? 0, ...stub } = JSON.parse(text) as Stored;
  const standings = decision?.standings.map((standing) => ({
    ...standing,
    counter: readCounter(standing.counter, ticket),
  }));
  const call = { billedAt: stub.call.at, ...stub.call };
  return { ...stub, call, cost, decision: decision && { ...decision, standings: standings! } };
}
