import { parse } from 'csv-parse/sync';
import { z } from 'zod';
import { decodeText, readDocument } from '#apps/admin/files';
import { readingAs } from '../../local/offline-files.js';
import { CommandError } from '../../terminal/failure.js';
import { listOf, shaped, type SourceFile, text } from '../migration.js';
import type { Report } from '../report.js';

const throttleSchema = z.object({ rateLimit: z.number().nullish(), burstLimit: z.number().nullish() });
const planSchema = z.looseObject({
  id: text,
  name: text.nullish(),
  description: text.nullish(),
  throttle: throttleSchema.nullish(),
  quota: z
    .object({ limit: z.number(), period: z.enum(['DAY', 'WEEK', 'MONTH']), offset: z.number().nullish() })
    .nullish(),
  apiStages: listOf(
    z.object({
      apiId: text.nullish(),
      stage: text.nullish(),
      throttle: z.record(z.string(), throttleSchema).nullish(),
    }),
  ),
});
const keySchema = z.looseObject({
  id: text.nullish(),
  name: text.nullish(),
  value: text.nullish(),
  enabled: z.boolean().nullish(),
  description: text.nullish(),
});

export type Throttle = z.output<typeof throttleSchema>;
export type UsagePlan = z.output<typeof planSchema>;
export type AwsKey = z.output<typeof keySchema> & { planIds?: string[] };

export interface AwsFiles {
  plans: UsagePlan[];
  keys: AwsKey[];
  /** The output of `get-usage-plan-keys`, which does not name its plan. */
  members: { path: string; keys: AwsKey[] }[];
}

/** The format in which API Gateway imports keys. */
function readKeyCsv(path: string, content: string, report: Report): AwsKey[] {
  const lines = content.replace(/^(?:sep=.\n|\s+)/i, '');
  const delimiter = /[,;\t|]/.exec(lines.split('\n', 1)[0]!)?.[0] ?? ',';
  let rows: string[][];
  try {
    rows = parse(lines, {
      delimiter,
      trim: true,
      relax_column_count: true,
      relax_quotes: true,
      skip_empty_lines: true,
      skip_records_with_empty_values: true,
    });
  } catch {
    // The parser's message would quote a key.
    throw new CommandError(`${path} has a quote (") that is out of place.`);
  }
  const titles = rows.shift()?.map((title) => title.toLowerCase()) ?? [];
  if (!titles.includes('key'))
    throw new CommandError(`${path} is neither the JSON of \`aws apigateway\` nor a CSV file with a column Key.`);
  report.addUnread(path, Object.fromEntries(titles.filter(Boolean).map((title) => [title, true])), [
    'name',
    'key',
    'description',
    'enabled',
    'usageplanids',
  ]);
  return rows.map((cells, at) => {
    const cell = (title: string) => cells[titles.indexOf(title)] || undefined;
    const enabled = cell('enabled')?.toLowerCase() ?? 'true';
    const fault = cells.slice(titles.length).some(Boolean)
      ? 'has more cells than the header: put several UsagePlanIds in quotes'
      : !/^(?:true|false)$/.test(enabled) && 'must have true or false under Enabled';
    if (fault) throw new CommandError(`${path}: key ${at + 1} ${fault}.`);
    return {
      name: cell('name'),
      value: cell('key'),
      description: cell('description'),
      enabled: enabled === 'true',
      planIds: cell('usageplanids')?.split(/[\s,]+/),
    };
  });
}

/** Tells the files apart by what they hold. */
export async function readAwsFiles(files: SourceFile[], report: Report): Promise<AwsFiles> {
  const read: AwsFiles = { plans: [], keys: [], members: [] };
  for (const { path, content } of files) {
    const warnings: string[] = [];
    const whole = await readingAs(path, () => decodeText(content, warnings));
    for (const warning of warnings) report.add('differs', path, warning);
    if (!/^\s*[{[]|^(?:items|id):/m.test(whole.slice(0, 1000))) {
      read.keys = read.keys.concat(readKeyCsv(path, whole, report));
      continue;
    }
    const document = await readingAs(path, () =>
      readDocument(Buffer.from(/^\s*\[/.test(whole) ? `{"items": ${whole}}` : whole), []),
    );
    if (document.position ?? document.NextToken)
      report.add(
        'dropped',
        path,
        'It is one page of a longer list. Export it again without --max-items or --no-paginate.',
      );
    const items = shaped(z.array(z.record(z.string(), z.unknown())), document.items ?? [document], `${path}, items`);
    const some = (...names: string[]) => items.some((item) => names.some((name) => name in item));
    if (some('type')) read.members.push({ path, keys: shaped(z.array(keySchema), items, path) });
    else if (some('value', 'enabled')) read.keys = read.keys.concat(shaped(z.array(keySchema), items, path));
    else read.plans = read.plans.concat(shaped(z.array(planSchema), items, path));
  }
  return read;
}
