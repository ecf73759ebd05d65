import { z } from 'zod';
import { pace } from '#libs/pacing';
import { DEFAULT_RULE_NAME, isSameValue } from '#libs/policy';
import type { Write } from '../../platform/writes/write.js';
import type { PlanDefinition } from '../../resources/plans/plans.schemas.js';
import { review } from '../../resources/review.js';
import type { Preview } from './preview.js';

const fieldChangeSchema = z
  .object({
    path: z.string().meta({ example: 'rules[default].limit' }),
    before: z.unknown().optional().meta({ description: 'Absent when the field was not set.' }),
    after: z.unknown().optional().meta({ description: 'Absent when the field is removed.' }),
  })
  .meta({ id: 'FieldChange' });

const changeSchema = z
  .object({
    resource: z.enum([
      'rate-limit',
      'customer',
      'upstream',
      'issuer',
      'settings',
      'endpoint',
      'operation',
      'consumer-api-key',
    ]),
    id: z.string(),
    name: z.string().nullable().optional().meta({ description: "A key's name." }),
    row: z.int().optional().meta({ description: "A key's row in the file." }),
    action: z.enum(['create', 'update', 'delete']),
    fields: z.array(fieldChangeSchema),
  })
  .meta({ id: 'Change' });

export const changeReportSchema = z
  .object({
    dryRun: z.boolean().meta({ description: 'When true, nothing was applied.' }),
    previewId: z.string().meta({ description: 'Stands for exactly these changes. A real run can be held to it.' }),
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
  if (isSameValue(before, after)) return [];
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
const SECRET_PATH = /^(?:apiKey|headers)$/;

/** The warnings for what a write has changed. Programs know an upload's warnings as plain texts. */
export async function reviewInWords(write: Write): Promise<string[]> {
  return (await review(write)).map(({ change: { resourceType, resourceId }, path, message }) => {
    return `In the ${resourceType === 'rate-limit' ? 'plan' : resourceType} "${resourceId}", ${path} ${message}.`;
  });
}

interface Findings {
  /** An item for each thing that was compared. */
  outcomes: (Change | undefined)[];
  /** The file's own. */
  warnings: string[];
  dryRun: boolean;
  preview: Preview;
}

/** Throws a 409 if the changes are not those that were previewed. */
export async function reportWrite(
  write: Write,
  { outcomes, warnings: own, dryRun, preview }: Findings,
): Promise<ChangeReport> {
  const changes = outcomes.filter((change) => change !== undefined);
  for (const change of changes) {
    // Whether a secret is new is not told to every token, and all must get the same id.
    const fields = change.fields.filter(({ path }) => change.resource !== 'upstream' || !SECRET_PATH.test(path));
    if (fields.length > 0 || change.action !== 'update') preview.add({ ...change, fields });
    await pace();
  }
  const previewId = preview.confirmedId();
  const count = (action: Change['action']) => changes.filter((change) => change.action === action).length;
  const unchanged = outcomes.length - changes.length;
  const summary = { created: count('create'), updated: count('update'), deleted: count('delete'), unchanged };
  const warnings = [...own, ...(await reviewInWords(write))];
  const more = warnings.length > MAX_WARNINGS ? [`There are ${warnings.length - MAX_WARNINGS} more warnings.`] : [];
  return { dryRun, previewId, summary, changes, warnings: [...warnings.slice(0, MAX_WARNINGS), ...more] };
}
