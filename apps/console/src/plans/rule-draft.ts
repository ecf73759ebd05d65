import { type Algorithm, algorithmOf, ALGORITHMS_BY_FIELD, DEFAULT_RULE_NAME, alignOf, type Rule } from '#libs/policy';
import { toDuration, toNumber } from '../forms/values.js';

/** A rule as its inputs hold it. It keeps the fields of other algorithms, so that switching back loses nothing. */
export function toDraft(rule: Partial<Rule>) {
  return {
    key: Math.random(),
    name: rule.name ?? DEFAULT_RULE_NAME,
    algorithm: algorithmOf(rule as Rule),
    limit: (rule.limit ?? '') as number | string,
    period: rule.period ?? 'minute',
    burst: (rule.burst ?? '') as number | string,
    align: rule.align ?? null,
    timeZone: rule.timeZone ?? '',
    periodTimeSpan: String(rule.periodTimeSpan ?? ''),
    endpoints: rule.endpoints ?? [],
    perEndpoint: rule.perEndpoint ?? false,
    refundOn: rule.refundOn?.map(String) ?? [],
    per: rule.per ?? [],
    unit: rule.unit ?? '',
    alertAt: rule.alertAt?.map(String) ?? [],
    mode: rule.mode ?? 'enforce',
  };
}

export type RuleDraft = ReturnType<typeof toDraft>;

export const hasField = (algorithm: Algorithm, field: keyof typeof ALGORITHMS_BY_FIELD) =>
  (ALGORITHMS_BY_FIELD[field] as Algorithm[]).includes(algorithm);

/** Leaves out what is empty, a default, or not for this algorithm. The API checks the rest. */
export function toRule(draft: RuleDraft): Rule {
  const { algorithm } = draft;
  const ifFits = <Value>(field: keyof typeof ALGORITHMS_BY_FIELD, value: Value) =>
    hasField(algorithm, field) ? value : undefined;
  const rule: Rule = {
    name: draft.name.trim(),
    algorithm: algorithm === 'fixed-window' ? undefined : algorithm,
    limit: toNumber(draft.limit)!,
    period: ifFits('period', draft.period.trim() || undefined),
    burst: ifFits('burst', toNumber(draft.burst)),
    align: ifFits('align', draft.align ?? undefined),
    periodTimeSpan: ifFits('periodTimeSpan', toDuration(draft.periodTimeSpan)),
    endpoints: draft.endpoints.length ? draft.endpoints : undefined,
    perEndpoint: draft.perEndpoint || undefined,
    refundOn: ifFits('refundOn', draft.refundOn.length ? draft.refundOn : undefined),
    per: draft.per.length ? draft.per : undefined,
    unit: ifFits('unit', draft.unit.trim() || undefined),
    alertAt: ifFits(
      'alertAt',
      draft.alertAt.length ? draft.alertAt.map((text) => toNumber(text.replace(/ *%$/, ''))!) : undefined,
    ),
    mode: draft.mode === 'enforce' ? undefined : draft.mode,
  };
  return { ...rule, timeZone: ifFits('timeZone', (alignOf(rule) === 'clock' && draft.timeZone.trim()) || undefined) };
}
