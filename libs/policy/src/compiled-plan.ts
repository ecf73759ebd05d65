import { type CompiledRule, compileRule } from './compiled-rule.js';
import { RouteTable } from './route-table.js';
import type { Rule } from './rule.js';

export interface PatternMatch {
  ruleIndex: number;
  route: string;
  canonical: string;
}

export interface CompiledPlan {
  rateLimitId: string;
  rules: CompiledRule[];
  /** The patterns of all its rules. Undefined when no rule lists any. */
  patterns: RouteTable<PatternMatch> | undefined;
}

export function compilePlan(rateLimitId: string, sources: Rule[], editedAt = 0): CompiledPlan {
  const rules = sources.map((source) => Object.assign(compileRule(source), { editedAt }));
  let patterns: RouteTable<PatternMatch> | undefined;
  rules.forEach((rule, ruleIndex) => {
    for (const { route, pattern } of rule.patterns) {
      (patterns ??= new RouteTable()).add(pattern, { ruleIndex, route, canonical: pattern.canonical });
    }
  });
  return { rateLimitId, rules, patterns };
}
