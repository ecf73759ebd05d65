import { z } from 'zod';
import { isDefault } from './declared-field.js';
import { amountFault } from './fields.js';
import { isMoney } from './money.js';
import { HOUR, MINUTE, parsePeriod, PERIOD_NAMES } from './period.js';
import {
  type Algorithm,
  algorithmOf,
  ALGORITHMS_BY_FIELD,
  alignOf,
  DEFAULT_RULE_NAME,
  hasField,
  longestQueue,
  MAX_HOLD_MS,
  MAX_RULES_PER_PLAN,
  maySoften,
  paysAllFromCredits,
  type Rule,
  ruleFields,
  ruleObject,
} from './rule.js';

/** For a rule's own numbers, or an override's. */
export function* findAmountFaults({ limit, burst }: Partial<Rule>, unit: string | undefined) {
  const [limitFault, burstFault] = [limit && amountFault(limit, unit, 1), burst && amountFault(burst, unit, 0)];
  if (limitFault) yield { field: 'limit' as const, message: limitFault };
  if (burstFault) yield { field: 'burst' as const, message: burstFault };
}

/** What only an allowance has. */
const ALLOWANCE_FIELDS = ['algorithm', 'align', 'timeZone', 'burst', 'perEndpoint'] as const;
const NOT_WHEN_PREPAID = {
  periodTimeSpan: 'put the ban on another rule',
  per: 'a caller could invent values to get more of the allowance',
  alertAt: 'use alertBelow',
} satisfies Partial<Record<keyof Rule, string>>;

/** Whether a rule of this algorithm and mode, and with or without an allowance, can have the field. */
export function takesField(rule: Rule, field: keyof Rule): boolean {
  if (rule.mode !== 'prepaid') return field !== 'alertBelow' && hasField(algorithmOf(rule), field);
  if (field in NOT_WHEN_PREPAID) return false;
  return paysAllFromCredits(rule)
    ? !ALLOWANCE_FIELDS.some((name) => name === field)
    : hasField(algorithmOf(rule), field);
}

type RuleFaults = Generator<{ field: keyof Rule; message: string }>;

function* findPrepaidFaults(rule: Rule): RuleFaults {
  const isSet = (field: keyof Rule) => !isDefault(rule[field], ruleFields[field].default);
  const alertFault = rule.alertBelow && amountFault(rule.alertBelow, rule.unit, 1);
  if (alertFault) yield { field: 'alertBelow', message: alertFault };
  for (const [field, advice] of Object.entries(NOT_WHEN_PREPAID) as [keyof Rule, string][])
    if (isSet(field)) yield { field, message: `does not apply to a prepaid rule: ${advice}` };
  for (const field of paysAllFromCredits(rule) ? ALLOWANCE_FIELDS.filter(isSet) : [])
    yield { field, message: 'applies only to an allowance: remove it, or set limit and period' };
}

/** What is wrong with a rule whose fields are each valid alone. */
export function* findRuleFaults(rule: Rule): RuleFaults {
  const algorithm = algorithmOf(rule);
  yield* findAmountFaults(rule, rule.unit);
  if (rule.mode === 'prepaid') yield* findPrepaidFaults(rule);
  else if (rule.alertBelow) yield { field: 'alertBelow', message: 'applies only to a rule with mode prepaid' };
  if (paysAllFromCredits(rule)) return;
  if (rule.limit === undefined) {
    const advice = rule.mode === 'prepaid' ? ' with a period: give both for an allowance, or neither' : '';
    yield { field: 'limit', message: `is required${advice}` };
    return;
  }
  for (const [field, algorithms] of Object.entries(ALGORITHMS_BY_FIELD) as [keyof Rule, Algorithm[]][]) {
    if (!isDefault(rule[field], ruleFields[field].default) && !algorithms.includes(algorithm)) {
      yield {
        field,
        message: `does not apply to ${algorithm}: remove it, or set algorithm to ${algorithms.join(' or ')}`,
      };
    }
  }
  if ((rule.mode === 'soft' || rule.mode === 'prepaid') && !maySoften(algorithm)) {
    const advice = rule.mode === 'soft' ? 'use shadow' : 'add a prepaid rule beside it';
    yield {
      field: 'mode',
      message: `cannot be ${rule.mode} for ${algorithm}, which has no quota to go past: ${advice}`,
    };
  }
  if (rule.mode === 'soft' && rule.periodTimeSpan !== undefined) {
    yield { field: 'periodTimeSpan', message: 'does not apply to a soft rule, which refuses nothing: remove it' };
  }
  if (algorithm === 'concurrency') return;
  if (rule.period === undefined) {
    yield { field: 'period', message: `is required: ${PERIOD_NAMES.join(', ')}, or a duration such as 10s` };
    return;
  }

  const { ms, calendarUnit } = parsePeriod(rule.period);
  if (rule.alertAt && ms < HOUR)
    yield { field: 'alertAt', message: 'needs a period of an hour or more: remove it, or put it on a longer rule' };
  if (calendarUnit && algorithm !== 'fixed-window') {
    const message = `must have one length for ${algorithm}, and a ${calendarUnit} varies: use a duration such as ${calendarUnit === 'month' ? '30d' : '365d'}, or algorithm fixed-window`;
    yield { field: 'period', message };
  }
  if (algorithm === 'fixed-window' && rule.timeZone !== undefined && alignOf(rule) !== 'clock') {
    const window =
      alignOf(rule) === 'anchor'
        ? "an anchored window, which runs in its customer's billingTimeZone"
        : 'a first-call window';
    yield { field: 'timeZone', message: `does not apply to ${window}: remove it, or set align to clock` };
  }
  if (algorithm === 'token-bucket' && rule.burst === 0) {
    yield { field: 'burst', message: `must be ${isMoney(rule.unit) ? 'more than 0' : 'at least 1'} for token-bucket` };
  }
  if (algorithm === 'leaky-bucket' && (rule.burst ?? 0) > longestQueue(rule.limit, ms)) {
    const message = `must be at most ${longestQueue(rule.limit, ms)} at this rate: a gateway holds a request for ${MAX_HOLD_MS / MINUTE} minutes at most`;
    yield { field: 'burst', message };
  }
}

export const ruleSchema = ruleObject
  .superRefine((rule, context) => {
    for (const { field, message } of findRuleFaults(rule)) context.addIssue({ code: 'custom', path: [field], message });
  })
  .meta({ id: 'Rule' });

export const rulesSchema = z
  .array(ruleSchema)
  .min(1, { error: 'must hold at least one rule' })
  .max(MAX_RULES_PER_PLAN, { error: `must hold at most ${MAX_RULES_PER_PLAN} rules` })
  .superRefine((rules, context) => {
    const names = rules.map((rule) => rule.name ?? DEFAULT_RULE_NAME);
    names.forEach((name, index) => {
      if (names.indexOf(name) === index) return;
      const message = `must be unique in its plan, and an earlier rule is named "${name}"`;
      context.addIssue({ code: 'custom', path: [index, 'name'], message });
    });
  });
