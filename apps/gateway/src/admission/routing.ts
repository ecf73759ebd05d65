import { type Counter, countersForRoute, TooIntricate } from '#libs/policy';
import type { Tenant } from '../directory/tenant.js';
import type { Inquiry, Outcome, Verdict } from './verdict.js';

function explanationOf(error: unknown): string {
  if (error instanceof TooIntricate) return error.message;
  throw error;
}

/** Routes a valid caller's request. Gives the counters that it spends, or the outcome that ends it at no cost. */
export function findCounters(inquiry: Inquiry, verdict: Verdict): Counter[] | Outcome {
  const caller = verdict.caller!;
  try {
    const route = (verdict.route = caller.tenant.router.route(inquiry.method, inquiry.path));
    verdict.explanation = caller.restrictions?.objection(inquiry, route);
    if (verdict.explanation) return 'forbidden';
    if (!route) return 'ambiguous-path';
    return route.mount || inquiry.checkedFor ? countersForRoute(caller.bindings(), route) : 'no-upstream';
  } catch (error) {
    verdict.explanation = explanationOf(error);
    return 'ambiguous-path';
  }
}

/** For a call without a valid key, which gets its 401 unless it plainly is to a public endpoint. */
export function routeOrNothing({ method, path }: Inquiry, { router }: Tenant) {
  try {
    return router.route(method, path);
  } catch (error) {
    return void explanationOf(error);
  }
}
