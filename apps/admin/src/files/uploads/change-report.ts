import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { DEFAULT_RULE_NAME } from '#libs/policy';
import type { Write } from '../../platform/writes/write.js';
import type { PlanDefinition } from '../../resources/plans/plans.schemas.js';
import { review } from '../../resources/review.js';

const fieldChangeSchema = z
  .object({
    path: z.string().meta({ example: 'rules[default].limit' }),
    before: z.unknown().optional().meta({ description: 'Absent when the field was not set.' }),
    after: z.unknown().optional().meta({ description: 'Absent when the field is removed.' }),
  })
  .meta({ id: 'FieldChange' });

const changeSchema = z
  .object({
    resource: z.enum(['rate-limit', 'customer', 'upstream', 'issuer', 'settings', 'endpoint', 'consumer-api-key']),
    id: z.string(),
    action: z.enum(['create', 'update', 'delete']),
    fields: z.array(fieldChangeSchema),
  })
  .meta({ id: 'Change' });

export const changeReportSchema = z
  .object({
    dryRun: z.boolean().meta({ description: 'When true, nothing was applied.' }),
    summary: z.object({ created: z.int(), updated: z.int(), deleted: z.int(), unchanged: z.int() }),
    changes: z.array(changeSchema),
    warnings: z
      .array(z.string())
      .meta({ description: 'What in the file was skipped or assumed, or is probably not meant.' }),
  })
  .meta({ id: 'ChangeReport', description: 'What an uploaded file changed or, in a dry run, would change.' });

type FieldChange = z.output<typeof fieldChangeSchema>;
export type Change = z.output<typeof changeSchema>;
export type ChangeReport = z.output<typeof changeReportSchema>;

const isRecord = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A Map stands for a list whose items have names, such as a plan's rules. Null and unset are the same. */
function diffFields(before: unknown, after: unknown, path = ''): FieldChange[] {
  if (isDeepStrictEqual(before ?? null, after ?? null)) return [];
  if (!isRecord(before ?? {}) || !isRecord(after ?? {})) {
    return [{ path, before: before ?? undefined, after: after ?? undefined }];
  }
  const isList = before instanceof Map || after instanceof Map;
  const [old, next] = [before, after].map((side) =>
    side instanceof Map ? (side as Map<string, unknown>) : new Map(Object.entries(side ?? {})),
  ) as [Map<string, unknown>, Map<string, unknown>];
  return [...new Set([...next.keys(), ...old.keys()])].flatMap((key) =>
    diffFields(old.get(key), next.get(key), isList ? `${path}[${key}]` : path ? `${path}.${key}` : key),
  );
}

/** Undefined when the two are alike. */
export function describeChange(
  resource: Change['resource'],
  id: string,
  before: object | undefined,
  after: object | undefined,
): Change | undefined {
  // A copy has no spare room, which for 50,000 changes is megabytes.
  const fields = diffFields(before, after).slice();
  if (before && after && fields.length === 0) return undefined;
  return { resource, id, action: !before ? 'create' : after ? 'update' : 'delete', fields };
}

/** Compares rules by name. Their order counts only where it is all that differs. */
export function describePlanChange(before: PlanDefinition | undefined, after: PlanDefinition | undefined) {
  const [old, next] = [before, after].map(
    (plan) =>
      plan && {
        description: plan.description,
        rules: new Map(plan.rules.map(({ name = DEFAULT_RULE_NAME, ...rule }) => [name, rule])),
      },
  );
  const id = (before ?? after)!.rateLimitId;
  const order = (plan: typeof old) => ({ rules: [...plan!.rules.keys()] });
  return describeChange('rate-limit', id, old, next) ?? describeChange('rate-limit', id, order(old), order(next));
}

const MAX_WARNINGS = 100;

/** `outcomes` has an item for each thing that was compared. */
function reportChanges(outcomes: (Change | undefined)[], dryRun: boolean, warnings: string[]): ChangeReport {
  const changes = outcomes.filter((change) => change !== undefined);
  const count = (action: Change['action']) => changes.filter((change) => change.action === action).length;
  const unchanged = outcomes.length - changes.length;
  const summary = { created: count('create'), updated: count('update'), deleted: count('delete'), unchanged };
  const more = warnings.length > MAX_WARNINGS ? [`There are ${warnings.length - MAX_WARNINGS} more warnings.`] : [];
  return { dryRun, summary, changes, warnings: [...warnings.slice(0, MAX_WARNINGS), ...more] };
}

/** The file's own warnings, then those for what the write has changed. Programs know these as plain texts. */
export async function reportWrite(write: Write, outcomes: (Change | undefined)[], dryRun: boolean, warnings: string[]) {
  const found = (await review(write)).map(({ change: { resourceType, resourceId }, path, message }) => {
    return `In the ${resourceType === 'rate-limit' ? 'plan' : resourceType} "${resourceId}", ${path} ${message}.`;
  });
  return reportChanges(outcomes, dryRun, [...warnings, ...found]);
}
