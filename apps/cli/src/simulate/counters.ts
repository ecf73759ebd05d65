import { addressBucket } from '#libs/address';
import {
  type Binding,
  type Counter,
  countersForRoute,
  isMoney,
  OPERATION_SOURCE,
  parameterValue,
  type Route,
  routesMatched,
  TooIntricate,
} from '#libs/policy';
import type { Draft } from './draft.js';
import type { LoggedCall } from './logged-call.js';

interface Context {
  call: LoggedCall;
  route: Route;
  bindings: Binding[];
  notes: Set<string>;
}

function valueOf(source: string, { subject, rule }: Counter, { call, route, bindings }: Context): string | undefined {
  const name = source.slice(source.indexOf(':') + 1);
  if (source === 'address') return call.address && addressBucket(call.address);
  if (source === OPERATION_SOURCE) return call.operation?.toLowerCase();
  if (source.startsWith('param:')) {
    const routes = routesMatched(
      bindings.find((binding) => binding.subject === subject)!,
      rule,
      route,
    );
    return routes.map((each) => parameterValue(each, name, route.readings[0]!)).find(Boolean);
  }
  const query = source.startsWith('query:') ? call.target?.split(/\?(.*)/s)[1] : undefined;
  return (query && new URLSearchParams(query).get(name)) || call.values?.[source];
}

/** Gives a counter what the log tells of the call. Undefined if its rule cannot be replayed for it. */
function refine(counter: Counter, context: Context): Counter | undefined {
  const { call, route, notes } = context;
  const { name, per, unit, soft, prepaid, algorithm, patterns } = counter.rule;
  if (soft) return void notes.add(`The rule "${name}" is soft, and refuses nothing.`);
  if (prepaid)
    return void notes.add(
      `The rule "${name}" is prepaid, and was skipped: a log does not say what credits there were.`,
    );
  if (algorithm === 'concurrency' && call.durationMs === undefined)
    return void notes.add(
      `The rule "${name}" counts open calls, and was skipped for lines without durationMs or request_time.`,
    );
  const { operations } = counter.rule;
  if (operations && !call.operation)
    return void notes.add(`The rule "${name}" is for certain operations, and was skipped for lines without one.`);
  if (operations && !operations.covers(call.operation!)) return undefined;
  if (!per && !unit) return counter;
  const amount = unit ? (route.endpoint?.estimates?.[unit] ?? call.units?.[unit]) : undefined;
  if (
    unit &&
    call.units?.[unit] === undefined &&
    (amount !== undefined || !call.own || call.wasRefused || patterns.length > 0)
  )
    notes.add(
      `The rule "${name}" counts ${unit}. Lines without a field of that name spent their endpoint's estimate, if any.${isMoney(unit) ? ' Only a configuration has prices, and a limit table does not.' : ''}`,
    );
  if (unit && amount === undefined) return undefined;
  const values = per?.map((source) => valueOf(source, counter, context) || null);
  if (values?.includes(null))
    notes.add(`The rule "${name}" counts for each ${per!.join(' and ')}. Lines without that share one counter.`);
  return { ...counter, amount, values };
}

function spendOf(call: LoggedCall, draft: Draft) {
  const { notes, router } = draft;
  const route = router.route(call.method, call.target?.split(/[?#]/, 1)[0] ?? '/');
  const isStranger = call.own?.isStranger;
  if (!route && !isStranger) return undefined;
  const bindings = draft.bindingsOf(call, route?.mount);
  if (!call.target && bindings.some(({ plan }) => plan.patterns))
    notes.add('Lines without a path were taken as GET /.');
  const context = { call, route: route!, bindings, notes };
  const counters = countersForRoute(bindings, route!).flatMap((counter) => refine(counter, context) ?? []);
  if (draft.isKeyless(call) && call.address) {
    const subject = { tenantId: call.own!.tenantId, kind: 'address', id: addressBucket(call.address) } as const;
    counters.unshift({ subject, rateLimitId: '', rule: draft.anonymousRule, endpoint: undefined });
  }
  if (isStranger) return { counters, cost: 1 };
  const { operations, upstream } = route!.mount ?? {};
  const ownCost =
    call.operation && upstream?.protocol ? (operations?.match(call.operation)?.cost ?? call.cost) : undefined;
  return { counters, cost: ownCost ?? (route!.endpoint ? route!.cost : (call.cost ?? 1)) };
}

/** What a call spends under the draft. Undefined for a path that the gateway would answer with 400. */
export function countersOf(call: LoggedCall, draft: Draft): { counters: Counter[]; cost: number } | undefined {
  try {
    return spendOf(call, draft);
  } catch (error) {
    if (error instanceof TooIntricate) return undefined;
    throw error;
  }
}
