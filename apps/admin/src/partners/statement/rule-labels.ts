import { type CompiledRule, groupBy } from '#libs/policy';
import type { Limit } from './limits-section.js';

export type LabelOf = (rule: CompiledRule) => string;

/** Rules of different plans may share a name, as all plans of one rule do. Those are numbered, so that a note can tell them apart. */
export function ruleLabels(limits: Limit[]): LabelOf {
  const labels = new Map<CompiledRule, string>();
  for (const [name, namesakes] of groupBy(limits, ({ rule }) => rule.name)) {
    const ofEachPlan = [...groupBy(namesakes, ({ binding }) => binding.plan.rateLimitId).values()];
    if (ofEachPlan.length === 1) continue;
    ofEachPlan.forEach((alike, index) => alike.forEach(({ rule }) => labels.set(rule, `${name} (${index + 1})`)));
  }
  return (rule) => labels.get(rule) ?? rule.name;
}
