import { alignOf, DEFAULT_RULE_NAME, isDefault, mapFields, type Rule, ruleFields, takesField } from '#libs/policy';
import { fromInputs, toInputs } from '../forms/field-inputs.js';

/** A rule as its inputs hold it. It keeps the fields of other algorithms, so that switching back loses nothing. */
export const toDraft = (rule: Partial<Rule>) => ({
  key: Math.random(),
  ...toInputs(ruleFields, { name: DEFAULT_RULE_NAME, period: 'minute', ...rule }),
  unit: rule.unit ?? '',
});

export type RuleDraft = ReturnType<typeof toDraft>;

/** A prepaid rule whose limit is left empty has no allowance, whatever its period's input still holds. */
function kindOf({ algorithm, mode, limit, period }: RuleDraft): Rule {
  return mode === 'prepaid' && limit === '' ? { mode } : { algorithm, mode, period };
}

export const hasInput = (draft: RuleDraft, field: keyof Rule) =>
  takesField(kindOf(draft), field) && (field !== 'period' || kindOf(draft).period !== undefined);

/** Leaves out what is empty, a default, or not for this kind of rule. The API checks the rest. */
export function toRule(draft: RuleDraft): Rule {
  const given: Record<string, unknown> = fromInputs(ruleFields, draft, draft.unit.trim());
  const rule = mapFields(ruleFields, (field, name) =>
    hasInput(draft, name as keyof Rule) && !isDefault(given[name], field.default) ? given[name] : undefined,
  ) as Rule;
  return { ...rule, name: draft.name.trim(), timeZone: alignOf(rule) === 'clock' ? rule.timeZone : undefined };
}
