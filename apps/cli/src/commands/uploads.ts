import type { Command } from 'commander';
import { remoteAction } from '../remote/admin-api.js';
import { upload } from '../remote/change-report.js';
import { readConfig } from '../remote/config-secrets.js';
import { ExitCode } from '../terminal/failure.js';
import { repeated } from '../terminal/option-values.js';

export const DRY_RUN = ['--dry-run', 'show the difference, and change nothing'] as const;
export const PREVIEW = [
  '--preview <id>',
  'make exactly the changes of the dry run that printed this id, or none',
] as const;
const PRUNE = [
  '--prune',
  'also delete the plans, customers, upstreams and issuers that a list in the file leaves out',
] as const;
const CONFIG_FILE = ['<file>', 'YAML or JSON, as `weir export weir.yaml` writes it (- reads a pipe)'] as const;

export interface TableOptions {
  dryRun?: boolean;
  sheet?: string;
  column?: string[];
}

export const addTableOptions = (command: Command) =>
  command
    .option('--sheet <name>', 'which sheet, when a workbook has several tables')
    .option(
      '--column <title=column>',
      'what a title means, such as Stufe=rateLimitId or Notes=skip; may be repeated',
      repeated,
    );

export function addKeyImportCommand(keys: Command): void {
  const command = keys
    .command('import')
    .description('create or update many keys, by their secrets')
    .argument('<file>', "CSV, TSV, XLSX or JSON with secret or secretSha256, and a key's fields (- reads a pipe)")
    .option(...DRY_RUN)
    .option(...PREVIEW)
    .option('--allow-short-secrets', 'take secrets of 8 characters or more, in place of 20')
    .option('--allow-retired-secrets', 'take secrets that were replaced, so that they work again')
    .option('--skip-deleted-keys', 'leave out the rows whose keys were deleted');
  remoteAction<
    TableOptions & Partial<Record<'allowShortSecrets' | 'allowRetiredSecrets' | 'skipDeletedKeys', boolean>>
  >(addTableOptions(command), async (api, options, file) => {
    const { dryRun, sheet, column, allowShortSecrets, allowRetiredSecrets, skipDeletedKeys } = options;
    await upload(
      api,
      ['KeyImport_import'],
      file,
      { dryRun, sheet, column, allowShortSecrets, allowRetiredSecrets, skipDeletedKeys },
      options,
    );
  });
}

export function addImportCommand(program: Command): void {
  const command = program
    .command('import')
    .description('create or replace the plans in a limit table')
    .argument('<file>', 'CSV, TSV or XLSX with the columns rateLimitId, limit and period (- reads a pipe)')
    .option(...DRY_RUN)
    .option(...PREVIEW);
  remoteAction<TableOptions>(addTableOptions(command), async (api, options, file) => {
    const { dryRun, sheet, column } = options;
    await upload(api, ['LimitTable_import'], file, { dryRun, sheet, column }, options);
  });
}

export function addDiffCommand(program: Command): void {
  const command = program
    .command('diff')
    .description('show what `weir apply` would change')
    .argument(...CONFIG_FILE)
    .option(...PRUNE)
    .option('--exit-code', `exit with ${ExitCode.differs} when there is a difference`);
  remoteAction<{ prune?: boolean; exitCode?: boolean }>(command, async (api, options, file) => {
    const { changes } = await upload(
      api,
      ['Config_apply'],
      await readConfig(file),
      { dryRun: true, prune: options.prune },
      options,
    );
    if (options.exitCode && changes.length > 0) process.exitCode = ExitCode.differs;
  });
}

export function addApplyCommand(program: Command): void {
  const command = program
    .command('apply')
    .description('make the tenant match a configuration file, in one transaction')
    .argument(...CONFIG_FILE)
    .option(...PRUNE)
    .option(...DRY_RUN)
    .option(...PREVIEW);
  remoteAction<{ prune?: boolean; dryRun?: boolean }>(command, async (api, options, file) => {
    await upload(
      api,
      ['Config_apply'],
      await readConfig(file),
      { dryRun: options.dryRun, prune: options.prune },
      options,
    );
  });
}
