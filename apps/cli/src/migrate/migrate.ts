import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { parseConfig, toYaml } from '#apps/admin/files';
import { readIfPresent, writePrivateFile } from '#libs/embedded';
import { countOf } from '#libs/policy';
import { readingAs } from '../local/offline-files.js';
import { fileFault, readInput } from '../remote/files.js';
import { CommandError } from '../terminal/failure.js';
import { printLines } from '../terminal/output.js';
import { fromAws } from './aws/from-aws.js';
import { keysCsv } from './keys-csv.js';
import { fromKong } from './kong/from-kong.js';
import { Migration, type SourceFile } from './migration.js';
import { fromOcelot } from './ocelot/from-ocelot.js';

const SOURCES = {
  kong: { name: 'Kong', read: fromKong },
  aws: { name: 'AWS API Gateway', read: fromAws },
  ocelot: { name: 'Ocelot', read: fromOcelot },
};

export type Source = keyof typeof SOURCES;

export interface MigrateOptions {
  out: string;
  target?: string;
  force?: boolean;
}

/** An earlier run's files may have been edited since. */
async function writeAll(files: Record<string, string>, { out, force }: MigrateOptions): Promise<void> {
  try {
    await mkdir(out, { recursive: true });
    for (const [name, content] of force ? [] : Object.entries(files)) {
      const earlier = await readIfPresent(join(out, name));
      if (earlier !== undefined && earlier !== content)
        throw new CommandError(`${join(out, name)} exists, and differs. Choose another --out, or pass --force.`);
    }
    for (const [name, content] of Object.entries(files)) await writePrivateFile(join(out, name), content);
  } catch (error) {
    throw error instanceof CommandError ? error : new CommandError(`Cannot write to ${out}: ${fileFault(error)}.`);
  }
}

export async function migrate(source: Source, paths: string[], options: MigrateOptions): Promise<void> {
  if (options.target && source !== 'aws')
    throw new CommandError(`--target is for aws: the files of ${source} name their backends.`);
  const files: SourceFile[] = await Promise.all(paths.map(async (path) => ({ path, content: await readInput(path) })));
  const migration = new Migration();
  await SOURCES[source].read(files, migration, options.target);
  const [document, keys, { report }] = [migration.document(), keysCsv(migration), migration];
  await readingAs('Weir could not apply the result', () =>
    parseConfig(JSON.parse(JSON.stringify(document)) as typeof document),
  );

  const counts = [
    countOf(document.rateLimits.length, 'plan'),
    countOf(document.upstreams.length, 'upstream'),
    countOf(document.customers.length, 'customer'),
    countOf(keys.count, 'key'),
  ].join(', ');
  const yaml = toYaml(JSON.parse(JSON.stringify(document)) as object);
  await writeAll(
    { 'weir.yaml': yaml, 'keys.csv': keys.text, 'report.md': report.toMarkdown(SOURCES[source].name, counts) },
    options,
  );
  printLines([
    `Wrote ${counts}.`,
    `Read ${join(options.out, 'report.md')} (${report.summary}). Then:`,
    `  weir apply ${join(options.out, 'weir.yaml')}`,
    ...(keys.count > 0 ? [`  weir keys import ${join(options.out, 'keys.csv')}`] : []),
  ]);
}
