import type { CompiledPlan } from './compiled-plan.js';
import type { CompiledRule } from './compiled-rule.js';

/** A plan that was in force until `endedAt`, in epoch milliseconds. */
export interface EarlierPlan {
  plan: CompiledPlan;
  endedAt: number;
}

/** The first field by which the new rule counts under another name than the old. */
function restartedBy(before: CompiledRule, rule: CompiledRule): string | undefined {
  if (before.algorithm !== rule.algorithm) return 'algorithm';
  if (before.period?.ms !== rule.period?.ms || before.period?.calendarUnit !== rule.period?.calendarUnit)
    return 'period';
  if (before.perEndpoint !== rule.perEndpoint) return 'perEndpoint';
  if (before.unit !== rule.unit) return 'unit';
  if (before.per?.join() !== rule.per?.join()) return 'per';
  const known = new Set(before.patterns.map(({ pattern }) => pattern.canonical));
  const kept = rule.patterns.filter(({ pattern }) => known.has(pattern.canonical)).length;
  return rule.perEndpoint && kept < known.size && kept < Math.max(rule.patterns.length, 1) ? 'endpoints' : undefined;
}

/** The rules that take the place of earlier ones and do not get their usage, with the field that is to blame. */
export function* restarts(plan: CompiledPlan, before: CompiledPlan | undefined): Generator<[CompiledRule, string]> {
  const earlier = new Map(before?.rules.map((rule) => [rule.name, rule]));
  const hasLostRule = before?.rules.some(({ name }) => !plan.rules.some((rule) => rule.name === name));
  for (const rule of plan.rules) {
    const namesake = earlier.get(rule.name);
    const field = namesake ? restartedBy(namesake, rule) : hasLostRule && 'name';
    if (field && rule.capacity > 0) yield [rule, field];
  }
}

/** Whether the rule counted in the same way so recently that those counters may still be there. It then takes them up again. */
export const resumes = (rule: CompiledRule, earlier: EarlierPlan[] = [], now: number) =>
  earlier.some(
    ({ plan, endedAt }) =>
      now - endedAt < (rule.period?.ms ?? 0) &&
      plan.rules.some((old) => old.name === rule.name && !restartedBy(old, rule)),
  );
