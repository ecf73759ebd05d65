import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { fileFault } from '../remote/files.js';
import type { SimulateOptions } from '../simulate/simulate.js';
import { CommandError, reportingFailures } from '../terminal/failure.js';
import { note, printJson } from '../terminal/output.js';
import { withProgress } from '../terminal/progress.js';

export function addSimulateCommand(program: Command): void {
  program
    .command('simulate')
    .description("replay an access log against draft plans, and show each caller's peaks and refusals")
    .argument('<logs...>', 'the combined log format, JSON lines or CSV, gzipped or not (- reads a pipe)')
    .option('--plans <file>', 'a configuration or a limit table. Without it you get the peaks alone')
    .option('--plan <id>', 'give every caller this plan of the file')
    .option('--by <field>', 'what a caller is: key, user, customer, address, or any field of the log')
    .option('--tenant <id>', "in Weir's own log, replay only this tenant")
    .option('--html <file>', 'also write a report with charts')
    .option('--json', 'print JSON, for scripts')
    .addHelpText('after', '\nExample:\n  weir simulate access.log.gz --plans weir.yaml --plan basic')
    .action(reportingFailures(run));
}

async function run(logs: string[], options: SimulateOptions & { html?: string; json?: boolean }): Promise<void> {
  const hasPlans = options.plans !== undefined;
  if (options.plan !== undefined && !hasPlans) throw new CommandError('--plan needs --plans, the file that has it.');
  const { simulate } = await import('../simulate/simulate.js');
  const { printCaveats, printResult } = await import('../simulate/print-result.js');
  const result = await withProgress('Simulating', (report) => simulate(logs, options, report));
  if (options.json) printJson(result);
  else printResult(result, hasPlans);
  printCaveats(result);
  if (!options.html) return;
  const { htmlReport } = await import('../simulate/html-report.js');
  await writeFile(options.html, htmlReport(result, hasPlans)).catch((error) => {
    throw new CommandError(`Cannot write ${options.html}: ${fileFault(error)}.`);
  });
  note(`Wrote ${options.html}.`);
}
