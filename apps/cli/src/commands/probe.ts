import { type Command, Option } from 'commander';
import { countOf, formatCount } from '#libs/policy';
import { Probe, type ProbeResult } from '../probe/probe.js';
import { parseHttpUrl } from '../remote/connection.js';
import { CommandError, reportingFailures } from '../terminal/failure.js';
import { milliseconds, wholeNumber } from '../terminal/option-values.js';
import { printJson, printLines } from '../terminal/output.js';
import { withProgress } from '../terminal/progress.js';

interface ProbeOptions {
  key?: string;
  method: string;
  requests: number;
  concurrency: number;
  timeout: number;
  wait: number;
  json?: boolean;
}

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];
const MORE_THAN_THE_LIMIT = 'More than the limit passed: quota came back during the burst, or the rule allows bursts.';
const seconds = (ms: number) => `${(ms / 1000).toFixed(2)} s`;

export function addProbeCommand(program: Command): void {
  const duration = (flags: string, description: string, defaultSeconds: number) =>
    new Option(flags, description).argParser(milliseconds('1h')).default(defaultSeconds * 1000, `${defaultSeconds}s`);
  program
    .command('probe')
    .summary('send a bounded burst through a gateway, and see a limit work')
    .description('Send calls until one is refused, then wait until one passes again. They spend real quota.')
    .argument('<url>', 'a URL behind the gateway')
    .addOption(new Option('--key <secret>', "an API key's secret").env('WEIR_KEY'))
    .option('-n, --requests <count>', 'the most calls in the burst, up to 10000', wholeNumber(1, 10_000), 200)
    .option('-c, --concurrency <count>', 'calls in flight at once, up to 200', wholeNumber(1, 200), 10)
    .addOption(new Option('-X, --method <method>', 'the method of each call').choices(METHODS).default('GET'))
    .addOption(duration('--wait <duration>', 'the longest wait for calls to pass again; 0 for none', 65))
    .addOption(duration('--timeout <duration>', 'the longest that one call may take', 60))
    .option('--json', 'print JSON, for scripts')
    .addHelpText('after', '\nExample:\n  weir probe http://127.0.0.1:8080/orders --key api_key_…')
    .action(reportingFailures(probe));
}

async function probe(url: string, { timeout, wait, json, ...options }: ProbeOptions): Promise<void> {
  const key = options.key?.trim();
  if (key && !/^[\x21-\x7e]+$/.test(key)) throw new CommandError('The key holds spaces or characters that no key has.');
  const plan = { ...options, key, url: parseHttpUrl(url, 'The URL'), timeoutMs: timeout, waitMs: wait };
  const result = await withProgress('Probing', (report) => new Probe(plan, report).run());
  if (json) printJson(result);
  else printLines(describe(result));
}

function describe({ sent, passed, refused, statuses, burstMs, ...result }: ProbeResult): string[] {
  const answers = Object.entries(statuses).map(([status, count]) => `${formatCount(count)} × ${status}`);
  const burst = [
    `Sent          ${countOf(sent, 'call')} in ${seconds(burstMs)}: ${answers.join(', ')}`,
    `Passed        ${formatCount(passed)}`,
    `Refused       ${formatCount(refused)}`,
  ];
  const { firstRefusal, remaining, passedAgainAtMs } = result;
  if (!firstRefusal) {
    const advice =
      remaining === null
        ? 'No answer named a limit: is a plan bound to this key, and does it cover this path?'
        : `${formatCount(remaining)} remained. Raise --requests or --concurrency to reach the limit.`;
    return [...burst, `No call was refused. ${advice}`];
  }
  const { status, atMs, rule, limit, period, retryAfter } = firstRefusal;
  const why = [
    rule && `rule "${rule}"`,
    limit && `limit ${formatCount(limit)}${period ? ` per ${period}` : ''}`,
    retryAfter !== null && `retry after ${formatCount(retryAfter)} s`,
  ];
  const recovery =
    passedAgainAtMs === null
      ? 'not within --wait'
      : `at ${seconds(passedAgainAtMs)}, ${seconds(passedAgainAtMs - atMs)} after the first ${status}`;
  return [
    ...burst,
    `First ${status}     ${[`at ${seconds(atMs)}`, ...why.filter(Boolean)].join(', ')}`,
    `Passed again  ${recovery}`,
    ...(passed > (limit ?? Infinity) ? [MORE_THAN_THE_LIMIT] : []),
  ];
}
