import type { Command } from 'commander';
import { type Check, readSettings } from '#libs/settings';
import { AdminApi, type RemoteOptions } from '../remote/admin-api.js';
import { addConnectionOptions, findConnection } from '../remote/connection.js';
import { ExitCode, reportingFailures } from '../terminal/failure.js';
import { printJson, printLines } from '../terminal/output.js';

/** A store that the settings name is asked directly, so this works before Weir has ever started. */
async function findChecks(options: RemoteOptions): Promise<Check[]> {
  const direct = options.url ? [] : await (await import('#apps/admin')).examineStores(readSettings());
  if (direct.length > 0) return direct;
  const api = new AdminApi(await findConnection(options));
  return (await api.json('Operations_readStatus')).checks;
}

export function addDoctorCommand(program: Command): void {
  const command = program
    .command('doctor')
    .description('check that Redis and Postgres are set up as Weir needs, and say what to change')
    .option('--json', 'print JSON, for scripts')
    .addHelpText(
      'after',
      '\nChecks the stores in REDIS_URL and DATABASE_URL. Without those, or with --url, asks the admin API.',
    );
  addConnectionOptions(command).action(
    reportingFailures(async () => {
      const options = command.opts<RemoteOptions>();
      const checks = await findChecks(options);
      if (options.json) printJson({ checks });
      else
        printLines(
          checks.map(
            (check) => `${check.status.padEnd(9)}${`${check.store} ${check.name}`.padEnd(22)}${check.message}`,
          ),
        );
      if (checks.some(({ status }) => status === 'error')) process.exitCode = ExitCode.failed;
    }),
  );
}
