import { isDeepStrictEqual } from 'node:util';
import { compileRule, findRuleFaults, type Rule, ruleFields, withDefaults } from '#libs/policy';

const sorted = (items: string[]) => [...new Set(items)].sort();

/** What a rule does, by field. Two spellings of one rule give equal values. */
function meaningOf(source: Rule): Record<keyof Rule, unknown> {
  const rule = compileRule(source);
  const patterns = sorted(rule.patterns.map(({ pattern }) => pattern.canonical));
  return {
    ...withDefaults(ruleFields, source),
    name: rule.name,
    period: rule.period,
    align: rule.align,
    timeZone: rule.timeZone?.toLowerCase(),
    burst: rule.burst,
    periodTimeSpan: rule.banMs,
    endpoints: [patterns, sorted(rule.exceptions.map(({ pattern }) => pattern.canonical))],
    operations: sorted(source.operations ?? []),
    per: rule.per,
    alertAt: rule.alertAt,
    refundOn: sorted(rule.refundOn),
  };
}

const FIELDS = Object.keys(ruleFields) as (keyof Rule)[];

export function differingFields(a: Rule, b: Rule): (keyof Rule)[] {
  if (a === b) return [];
  const [first, second] = [meaningOf(a), meaningOf(b)];
  return FIELDS.filter((field) => !isDeepStrictEqual(first[field], second[field]));
}

/**
 * `wanted`, spelled as `stored` is wherever that means the same. A table spells out every default, and storing those
 * would bury the real change, and tie down a burst that used to follow its limit.
 */
export function keepSpelling(wanted: Rule, stored: Rule): Rule {
  if (differingFields(wanted, stored).length === 0) return stored;
  let rule = wanted;
  for (const field of FIELDS) {
    const candidate: Rule = { ...rule, [field]: stored[field] };
    if (stored[field] === undefined) delete candidate[field];
    const isValid = findRuleFaults(candidate).next().done;
    if (isValid && differingFields(candidate, wanted).length === 0) rule = candidate;
  }
  return rule;
}
