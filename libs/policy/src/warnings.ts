import { type Anchored, anchoredWarnings, type Billed, billedWarnings } from './billing-warnings.js';
import type { CompiledPlan } from './compiled-plan.js';
import { type CompiledRule, overrideRule } from './compiled-rule.js';
import { priceUnder } from './coverage.js';
import type { Overrides } from './overrides.js';
import { OPERATION_SOURCE } from './per.js';
import { HOUR } from './period.js';
import { findDeadSpot, parameterNames, samplePath } from './route-pattern.js';
import type { DeclaredEndpoint } from './declared-endpoint.js';
import { DEFAULT_TENANT } from './tenant-settings.js';
import { countOf, formatCount, spellRate } from './rule-sentence.js';
import { type EarlierPlan, restarts, resumes } from './restarts.js';
import { isSameValue } from './merge-edits.js';
import { type Endpoint, strandedEndpoints } from './upstream.js';

/** Something valid that is probably not meant. The message reads on from the path. */
export interface Warning {
  path: string;
  message: string;
}

/** Overrides of one rule, on a plan's keys and customers. */
export interface OverrideUse {
  rule: string;
  holders: number;
}

/** What a write leaves behind, with what it replaced. `plan` is the one that a key's or customer's overrides change. */
export type Written =
  | {
      kind: 'plan';
      plan: CompiledPlan;
      before: CompiledPlan | undefined;
      overridden: OverrideUse[];
      earlier?: EarlierPlan[];
    }
  | {
      kind: 'holder';
      plan: CompiledPlan | undefined;
      before: CompiledPlan | undefined;
      overrides: Overrides;
      expiresAt?: string | null;
      /** Those that it had before this write. */
      formerOverrides?: Overrides;
      earlier?: EarlierPlan[];
    }
  | { kind: 'routes'; routes: [path: string, route: string][] }
  /** What only a look at the rest of the tenant can find. */
  | { kind: 'found'; warnings: Warning[] }
  | Billed
  | Anchored
  | { kind: 'prepaid-upstream'; path: string; rateLimitId: string; upstreamId: string }
  | { kind: 'namesake'; rateLimitId: string; otherId: string }
  | { kind: 'moved-prefix'; from: string; to: string; endpoints: Endpoint[] }
  | { kind: 'found-by-host'; path: string; tenantId: string; hosts: string[] }
  | ({ kind: 'endpoints'; endpoints: DeclaredEndpoint[]; plan: CompiledPlan } & Omit<Surroundings, 'now'>);

export interface Surroundings {
  now: number;
  /** The tenant's endpoints that cost more than 1, the dearest first. No other can cost more than a rule holds. */
  dearEndpoints: DeclaredEndpoint[];
  /** Those that have meters or a price. */
  meteredEndpoints: DeclaredEndpoint[];
  /** The units that its upstreams' protocols and operations give. Undefined if no upstream has a protocol or operations. */
  operationUnits?: string[];
}

/** A rule is compared with this many of the dearest endpoints. */
export const MAX_ENDPOINTS_TRIED = 2000;
const number = (counted: number, { scale = 1 } = {}) => formatCount(Math.floor(counted) / scale);

/** By plan and endpoint: a plan's table is searched once for all of its rules. */
const listingRules = new WeakMap<CompiledPlan, Map<DeclaredEndpoint, Set<number>>>();

function covers(plan: CompiledPlan, ruleIndex: number, endpoint: DeclaredEndpoint): boolean {
  if (plan.rules[ruleIndex]!.patterns.length === 0) return true;
  const known = listingRules.get(plan) ?? listingRules.set(plan, new Map()).get(plan)!;
  if (!known.has(endpoint)) {
    const { method } = endpoint.pattern;
    const sample = samplePath(endpoint.pattern);
    const matches = (method ? [method] : ['GET', 'POST', 'PUT', 'PATCH', 'DELETE']).flatMap((each) => {
      const closest = new Map(
        plan
          .patterns!.match(each, sample)
          .toReversed()
          .map((match) => [match.ruleIndex, match]),
      );
      return [...closest.values()].filter((match) => !match.isException);
    });
    known.set(endpoint, new Set(matches.map((match) => match.ruleIndex)));
  }
  return known.get(endpoint)!.has(ruleIndex);
}

/** An endpoint that the rule covers and can never admit. */
function tooDear(plan: CompiledPlan, ruleIndex: number, rule: CompiledRule, among: Omit<Surroundings, 'now'>) {
  if (rule.algorithm === 'concurrency' || rule.soft || rule.prepaid || rule.operations) return undefined;
  for (const [tried, endpoint] of (rule.unit ? among.meteredEndpoints : among.dearEndpoints).entries()) {
    const fits = priceUnder(rule, endpoint) <= rule.capacity;
    if ((fits && !rule.unit) || tried === MAX_ENDPOINTS_TRIED) break;
    if (!fits && covers(plan, ruleIndex, endpoint)) return endpoint;
  }
  return undefined;
}

const neverPasses = (rule: CompiledRule, endpoint: DeclaredEndpoint) =>
  `holds ${number(rule.capacity, rule)} at most, and ${endpoint.route} ${rule.unit === undefined || rule.unit === endpoint.pricedIn ? 'costs' : 'is estimated at'} ${number(priceUnder(rule, endpoint), rule)}: that call ${rule.shadow ? 'could never pass if the rule were enforced' : 'can never pass'}`;

/** A `param:` that none of the rule's own patterns has. */
const strayParameter = ({ per, patterns }: CompiledRule) =>
  per?.find(
    (source) =>
      source.startsWith('param:') &&
      patterns.length > 0 &&
      !patterns.some(({ route }) => parameterNames(route).flat().includes(source.slice('param:'.length))),
  );

const coversAll = ({ patterns, operations }: CompiledRule) => patterns.length === 0 && !operations;
const paysFirst = (earlier: CompiledRule, rule: CompiledRule) =>
  earlier.prepaid && earlier.unit === rule.unit && coversAll(earlier);

function* planWarnings({ plan, before, overridden, earlier }: Written & { kind: 'plan' }, surroundings: Surroundings) {
  const pathOf = (rule: CompiledRule, field: string) => `rules.${plan.rules.indexOf(rule)}.${field}`;
  for (const [index, rule] of plan.rules.entries()) {
    if (rule.align === 'first-call' && rule.banMs > 0 && rule.banMs < rule.period!.ms) {
      const hourly = (rule.limit * HOUR) / rule.banMs;
      const most =
        rule.banMs <= HOUR ? `${number(hourly, rule)} an hour` : `${number(rule.limit, rule)} after each ban`;
      const message = `is shorter than the period, and the window starts afresh after it: a caller can spend ${most}. To keep the period's limit, set align to clock`;
      yield { path: pathOf(rule, 'periodTimeSpan'), message };
    }
    const dear = tooDear(plan, index, rule, surroundings);
    if (dear)
      yield {
        path: pathOf(rule, rule.source.burst === undefined ? 'limit' : 'burst'),
        message: neverPasses(rule, dear),
      };
    const { unit } = rule;
    const { meteredEndpoints, operationUnits } = surroundings;
    if (!operationUnits && (rule.operations || rule.per?.includes(OPERATION_SOURCE))) {
      const message =
        'is about operations, and no upstream has a protocol yet: only checks that give an operation have one';
      yield { path: pathOf(rule, rule.operations ? 'operations' : 'per'), message };
    }
    if (
      unit &&
      !operationUnits?.includes(unit) &&
      meteredEndpoints.length < MAX_ENDPOINTS_TRIED &&
      !meteredEndpoints.some(({ estimates }) => estimates?.[unit] !== undefined)
    ) {
      const message = `is "${unit}", and no endpoint has ${rule.scale > 1 ? 'a price or ' : ''}a meter of that name yet: the rule covers only checks that give such units`;
      yield { path: pathOf(rule, 'unit'), message };
    }
    const payer = rule.prepaid && plan.rules.slice(0, index).find((other) => paysFirst(other, rule));
    if (payer) {
      const message = `is prepaid, and so is the earlier rule "${payer.name}", which covers every call in that unit. A call pays only under the first, so this one does nothing: put it first`;
      yield { path: pathOf(rule, 'mode'), message };
    }
    const inOtherUnit =
      rule.prepaid &&
      plan.rules.slice(0, index).find((other) => other.prepaid && other.unit !== rule.unit && coversAll(other));
    if (inOtherUnit && coversAll(rule)) {
      const message = `differs from that of the prepaid rule "${inOtherUnit.name}", so a call must be paid for under both. An allowance and the credits that follow it belong in one rule, and share its unit`;
      yield { path: pathOf(rule, 'unit'), message };
    }
    const stray = strayParameter(rule);
    if (stray) {
      const message = `has ${stray}, which is in none of the rule's endpoints: unless the upstream's endpoint has it, all calls share one counter`;
      yield { path: pathOf(rule, 'per'), message };
    }
  }
  for (const [rule, field] of restarts(plan, before)) {
    yield {
      path: pathOf(rule, field),
      message: resumes(rule, earlier, surroundings.now)
        ? `is back as it was, so "${rule.name}" takes up its earlier counters, without the calls made in between`
        : `has changed, so the counters of "${rule.name}" start again from zero`,
    };
  }
  for (const { rule, holders } of overridden) {
    const [was, now] = [before, plan].map((each) => each?.rules.find(({ name }) => name === rule));
    const whose = holders === 1 ? '1 key or customer' : `${number(holders)} keys or customers`;
    if (!now)
      yield { path: 'rules', message: `no longer has "${rule}", so the override of it on ${whose} does nothing` };
    else if (was && was.unit !== now.unit) {
      const message = `has changed, and the override of "${rule}" on ${whose} keeps its number: that now means ${now.unit ?? 'calls'}, and no longer ${was.unit ?? 'calls'}`;
      yield { path: pathOf(now, 'unit'), message };
    }
  }
}

function* holderWarnings(
  { plan, before, overrides, expiresAt, formerOverrides = {}, earlier }: Written & { kind: 'holder' },
  surroundings: Surroundings,
) {
  const { now } = surroundings;
  if (expiresAt && Date.parse(expiresAt) <= now)
    yield { path: 'expiresAt', message: 'lies in the past, so the key does not work' };
  for (const [name, override] of Object.entries(overrides)) {
    const path = `overrides.${name}`;
    const index = plan?.rules.findIndex((rule) => rule.name === name) ?? -1;
    if (override.expiresAt && Date.parse(override.expiresAt) <= now) {
      yield { path: `${path}.expiresAt`, message: 'lies in the past, so the override does nothing' };
    } else if (!plan || index < 0) {
      yield {
        path,
        message: `does nothing: ${plan ? `the plan "${plan.rateLimitId}" has no such rule` : 'there is no plan for it to change'}`,
      };
    } else if (plan.rules[index]!.capacity === 0) {
      yield {
        path,
        message: `does nothing: in the plan "${plan.rateLimitId}" that rule has no limit, and pays from credits`,
      };
    } else {
      const rule = overrideRule(plan.rules[index]!, override);
      const dear = tooDear(plan, index, rule, surroundings);
      if (dear) yield { path, message: neverPasses(rule, dear) };
      if (
        before?.rateLimitId !== plan.rateLimitId &&
        Object.hasOwn(formerOverrides, name) &&
        isSameValue(override, formerOverrides[name])
      ) {
        const own = `${spellRate({ ...rule.source, limit: rule.limit / rule.scale })}${override.burst === undefined ? '' : ` with a burst of ${formatCount(override.burst)}`}`;
        const message = `still allows ${own}, where the plan "${plan.rateLimitId}" allows ${spellRate(rule.source)}: remove the override if it was meant for the earlier plan`;
        yield { path, message };
      }
    }
  }
  const restarted =
    plan && plan !== before
      ? [...restarts(plan, before)].flatMap(([rule]) => (resumes(rule, earlier, now) ? [] : `"${rule.name}"`))
      : [];
  if (restarted.length > 0) {
    const message = `changes the plan, and ${restarted.join(', ')} starts from zero, because "${before!.rateLimitId}" has no such rule that counts the same way`;
    yield { path: 'rateLimitId', message };
  }
}

function* endpointWarnings({ endpoints, plan, ...among }: Written & { kind: 'endpoints' }) {
  for (const [index, rule] of plan.rules.entries()) {
    const dear = tooDear(plan, index, rule, among);
    if (!dear) continue;
    const message = `is too high for the plan "${plan.rateLimitId}": its rule "${rule.name}" ${neverPasses(rule, dear)}`;
    const field = !rule.unit ? 'cost' : rule.unit === dear.pricedIn ? 'price' : `meters.${rule.unit}.estimate`;
    yield { path: `endpoints.${endpoints.indexOf(dear)}.${field}`, message };
  }
}

function* hostWarnings({ path, tenantId, hosts }: Written & { kind: 'found-by-host' }) {
  if (tenantId === DEFAULT_TENANT || hosts.length > 0) return;
  yield {
    path,
    message:
      'has no effect at the gateway until the tenant has hosts, by which its calls are found. The root token sets them',
  };
}

function* routeWarnings({ routes }: Written & { kind: 'routes' }) {
  for (const [path, route] of routes) {
    const deadSpot = findDeadSpot(route);
    if (deadSpot) yield { path, message: `"${route}" ${deadSpot}` };
  }
}

const namesakeWarning = ({ rateLimitId, otherId }: Written & { kind: 'namesake' }) => ({
  path: 'rateLimitId',
  message: `differs from the plan "${otherId}" only in ${otherId.toLowerCase() === rateLimitId.toLowerCase() ? 'letter case' : 'punctuation or spaces'}, and they are two plans`,
});

const prepaidUpstreamWarning = ({ path, rateLimitId, upstreamId }: Written & { kind: 'prepaid-upstream' }) => ({
  path,
  message: `gives the upstream "${upstreamId}" a prepaid rule, in the plan "${rateLimitId}". An upstream has no credits, so past any allowance its calls get 402: put the rule in the plans of customers or keys`,
});

function* prefixWarnings({ from, to, endpoints }: Written & { kind: 'moved-prefix' }) {
  const stranded = strandedEndpoints(endpoints, from, to);
  if (stranded.length === 0) return;
  const message = `is now ${to}, but ${countOf(stranded.length, 'endpoint')}, such as "${stranded[0]!.route}", still spell out ${from}. They no longer match the calls that they did, so their costs and meters stop: change their routes, or import them again`;
  yield { path: 'pathPrefix', message };
}

/** The one place where warnings are found: for the API and for imports, and so for the command line and the console. */
export function findWarnings(written: Written, surroundings: Surroundings): Iterable<Warning> {
  if (written.kind === 'found') return written.warnings;
  if (written.kind === 'plan') return planWarnings(written, surroundings);
  if (written.kind === 'billed') return billedWarnings(written, surroundings.now);
  if (written.kind === 'anchored') return anchoredWarnings(written);
  if (written.kind === 'routes') return routeWarnings(written);
  if (written.kind === 'namesake') return [namesakeWarning(written)];
  if (written.kind === 'prepaid-upstream') return [prepaidUpstreamWarning(written)];
  if (written.kind === 'moved-prefix') return prefixWarnings(written);
  if (written.kind === 'found-by-host') return hostWarnings(written);
  return written.kind === 'holder' ? holderWarnings(written, surroundings) : endpointWarnings(written);
}
