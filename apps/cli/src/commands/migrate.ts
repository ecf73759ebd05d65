import { Argument, type Command } from 'commander';
import type { MigrateOptions, Source } from '../migrate/migrate.js';
import { reportingFailures } from '../terminal/failure.js';

export function addMigrateCommand(program: Command): void {
  program
    .command('migrate')
    .description("turn another gateway's files into a configuration, a table of keys and a report")
    .addArgument(new Argument('<source>', 'whose files they are').choices(['kong', 'aws', 'ocelot']))
    .argument('<files...>', 'decK files; the output of `aws apigateway`; or ocelot.json')
    .requiredOption('--out <folder>', 'where weir.yaml, keys.csv and report.md go')
    .option('--target <url>', "for aws: the backend's URL, which its files do not give")
    .option('--force', 'replace those files if they differ')
    .addHelpText('after', '\nExample:\n  weir migrate kong kong.yaml --out moved')
    .action(
      reportingFailures(async (source: Source, files: string[], options: MigrateOptions) => {
        const { migrate } = await import('../migrate/migrate.js');
        await migrate(source, files, options);
      }),
    );
}
