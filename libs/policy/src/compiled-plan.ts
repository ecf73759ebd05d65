import { type CompiledRule, compileRule } from './compiled-rule.js';
import type { RoutePattern } from './route-pattern.js';
import { RouteTable } from './route-table.js';
import type { Rule } from './rule.js';
import { atOnce, PATTERNS_PER_STEP, type Steps } from './steps.js';

export interface PatternMatch {
  ruleIndex: number;
  route: string;
  canonical: string;
  pattern: RoutePattern;
  isException: boolean;
}

export interface CompiledPlan {
  rateLimitId: string;
  rules: CompiledRule[];
  /** Some rule's windows start from its subject's anchor. */
  isAnchored: boolean;
  isPrepaid: boolean;
  /** The patterns of all its rules. Undefined when no rule lists any. */
  patterns: RouteTable<PatternMatch> | undefined;
}

export function* compilingPlan(rateLimitId: string, sources: Rule[], editedAt = 0): Steps<CompiledPlan> {
  const rules: CompiledRule[] = [];
  let patterns: RouteTable<PatternMatch> | undefined;
  for (const [ruleIndex, source] of sources.entries()) {
    const rule = Object.assign(compileRule(source), { editedAt });
    rules.push(rule);
    for (const [at, { route, pattern }] of [...rule.patterns, ...rule.exceptions].entries()) {
      (patterns ??= new RouteTable()).add(pattern, {
        ruleIndex,
        route,
        canonical: pattern.canonical,
        pattern,
        isException: at >= rule.patterns.length,
      });
      if (at % PATTERNS_PER_STEP === 0) yield;
    }
  }
  const [isAnchored, isPrepaid] = [rules.some((rule) => rule.align === 'anchor'), rules.some((rule) => rule.prepaid)];
  return { rateLimitId, rules, patterns, isAnchored, isPrepaid };
}

export const compilePlan = (...given: Parameters<typeof compilingPlan>) => atOnce(compilingPlan(...given));
