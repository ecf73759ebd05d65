import { basename } from 'node:path';
import { CommandError } from '../../terminal/failure.js';
import type { Migration, SourceFile } from '../migration.js';
import { type AwsFiles, type AwsKey, readAwsFiles, type UsagePlan } from './aws-files.js';
import { rulesOf } from './usage-plans.js';

const KEY_FIELDS = [
  'id',
  'name',
  'value',
  'enabled',
  'description',
  'planIds',
  'type',
  'tags',
  'customerId',
  'createdDate',
  'lastUpdatedDate',
];
const wordsOf = (name: string) =>
  ` ${name
    .toLowerCase()
    .split(/[^\p{L}\d]+/u)
    .filter(Boolean)
    .join(' ')} `;

/** By its id or else its name in the file's name. A name within a longer one, `Pro` in `Pro Plus`, gives way. */
function planOfFile(path: string, plans: UsagePlan[]): UsagePlan {
  const words = wordsOf(basename(path).replace(/\.\w+$/, ''));
  const byId = plans.filter(({ id }) => words.includes(wordsOf(id)));
  const byName = plans.filter(({ name }) => name && words.includes(wordsOf(name)));
  const longest = byName.filter(
    (plan) =>
      !byName.some(({ name }) => name!.length > plan.name!.length && wordsOf(name!).includes(wordsOf(plan.name!))),
  );
  const found = [byId, longest, plans].find((some) => some.length > 0) ?? [];
  if (found.length === 1) return found[0]!;
  throw new CommandError(
    `${path} lists the keys of a usage plan, but not which. Put the plan's id in the file's name, as in keys-${plans[0]?.id ?? 'a1b2c3'}.json, and give the output of get-usage-plans too.`,
  );
}

/** One key may be in several files, by its id or its value. */
function mergeKeys({ plans, keys, members }: AwsFiles): AwsKey[] {
  const listed = members.flatMap(({ path, keys }) => {
    const { id } = planOfFile(path, plans);
    return keys.map((key) => ({ ...key, planIds: [id] }));
  });
  const known = new Map<string, AwsKey>();
  const merged = new Set<AwsKey>();
  for (const key of [...keys, ...listed]) {
    const names = [key.id && `id ${key.id}`, key.value && `value ${key.value}`].filter(
      (name) => typeof name === 'string',
    );
    const twin = names.map((name) => known.get(name)).find(Boolean) ?? key;
    twin.value ??= key.value;
    twin.id ??= key.id;
    if (key.enabled === false) twin.enabled = false;
    twin.planIds = [...new Set([...(twin.planIds ?? []), ...(key.planIds ?? [])])];
    for (const name of names) known.set(name, twin);
    merged.add(twin);
  }
  return [...merged];
}

export async function fromAws(files: SourceFile[], migration: Migration, target: string | undefined): Promise<void> {
  const { report } = migration;
  const read = await readAwsFiles(files, report);
  const planIds = new Map<string, string | undefined>();
  for (const plan of read.plans) {
    const name = plan.name ?? plan.id;
    if (!planIds.has(plan.id))
      planIds.set(
        plan.id,
        migration.addPlan(name, rulesOf(plan, `usage plan ${name}`, report), plan.description ?? undefined),
      );
  }
  for (const [at, key] of mergeKeys(read).entries()) {
    const { id, name, value, description, tags, customerId, planIds: own = [] } = key;
    const about = `key ${name ?? id ?? at + 1}`;
    report.addUnread(about, key, KEY_FIELDS);
    if (!value) {
      report.add('dropped', about, 'The files do not hold its value. Export it with get-api-keys --include-values.');
      continue;
    }
    const hasPlan = planIds.has(own[0]!);
    if (own.length === 0)
      report.add(
        'differs',
        about,
        'It is disabled, because the files put it in no usage plan. If it has one, add the output of get-usage-plan-keys.',
      );
    else if (!hasPlan)
      report.add('differs', about, `It is disabled, because its usage plan ${own[0]} is not in the files.`);
    else if (own.length > 1)
      report.add('differs', about, `It was in several usage plans. A key has one, and it has that of ${own[0]}.`);
    if (hasPlan && typeof key.enabled !== 'boolean')
      report.add('laxer', about, 'It is enabled, though only get-api-keys tells whether it was.');
    const metadata = {
      awsKeyId: id ?? undefined,
      description: description ?? undefined,
      tags,
      awsCustomerId: customerId,
    };
    migration.keys.push({
      about,
      secret: value,
      name: name ?? undefined,
      rateLimitId: planIds.get(own[0]!),
      enabled: hasPlan && key.enabled !== false,
      metadata,
    });
  }
  migration.settings.keySources = ['header:x-api-key'];
  const stages = new Set(
    read.plans.flatMap(({ apiStages }) => apiStages.map(({ apiId, stage }) => `stage ${stage} of API ${apiId}`)),
  );
  for (const stage of stages.size > 1 ? stages : [])
    report.add(
      'laxer',
      stage,
      'A key now works on every path, not only on the stages of its usage plan. Narrow it with allowedEndpoints.',
    );
  if (target) migration.upstreams.push({ upstreamId: 'backend', url: target });
  else
    report.add(
      'dropped',
      '',
      'The files do not name the backend. Pass --target, add an upstream, or set WEIR_UPSTREAM_URL.',
    );
  report.add(
    'differs',
    '',
    "Paths reach the backend as they are sent, with a stage's name if they have one. A missing or wrong key gets 401 in place of 403.",
  );
}
