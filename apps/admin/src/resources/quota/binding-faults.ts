import { isDeepStrictEqual } from 'node:util';
import { type CompiledPlan, findAmountFaults, findRuleFaults, type Override, type Overrides } from '#libs/policy';
import type { Issue } from '../../platform/http/errors.js';
import { missingPlan } from '../missing.js';
import { findNextPlanFaults } from './next-plans.js';
import type { Party } from './party.js';
import type { TenantPolicy } from './tenant-policy.js';

function* overrideFaults(
  name: string,
  { limit, burst }: Override,
  plan: CompiledPlan | undefined,
  { key, customer }: Party,
): Generator<Issue> {
  const path = `overrides.${name}`;
  const rule = plan?.rules.find((candidate) => candidate.name === name);
  if (!plan) {
    const holder = key ? customer && `its customer, ${customer.customerId}` : 'the keys that have plans';
    yield {
      path,
      message: `has no plan to change: set rateLimitId here${holder ? `, or put the override on ${holder}` : ''}`,
    };
  } else if (!rule) {
    const names = plan.rules.map((candidate) => candidate.name).join(', ');
    yield { path, message: `is not a rule of the plan "${plan.rateLimitId}": use ${names}` };
  } else if (rule.capacity === 0) {
    yield {
      path,
      message: 'is a prepaid rule without an allowance, so it has no limit to change: add credits instead',
    };
  } else if (burst !== undefined && rule.burst === undefined) {
    yield { path: `${path}.burst`, message: `does not apply to a ${rule.algorithm} rule: override limit instead` };
  } else {
    const faults =
      burst === undefined
        ? findAmountFaults({ limit }, rule.unit)
        : findRuleFaults({ ...rule.source, limit: limit ?? rule.source.limit, burst });
    for (const { field, message } of faults) yield { path: `${path}.${field}`, message };
  }
}

/** What is wrong with a party's plan and overrides. Overrides that it already had are let be, whatever its plan. */
export function findBindingFaults(
  policy: TenantPolicy,
  party: Party,
  stored?: { overrides: unknown; nextPlan: unknown },
): Issue[] {
  const own = (party.key ?? party.customer)!;
  const [{ rateLimitId, overrides }, storedOverrides] = [own, stored?.overrides ?? {}];
  if (rateLimitId && !policy.plans.has(rateLimitId)) {
    return [{ path: 'rateLimitId', message: missingPlan(rateLimitId) }];
  }
  const plan = policy.ownPlan(party);
  return Object.entries(overrides as Overrides)
    .filter(([name, override]) => !isDeepStrictEqual(override, (storedOverrides as Overrides)[name]))
    .flatMap(([name, override]) => [...overrideFaults(name, override, plan, party)])
    .concat(findNextPlanFaults(policy.plans, own, stored));
}
