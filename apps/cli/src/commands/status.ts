import type { Command } from 'commander';
import type { Answer } from '#libs/sdk';
import { remoteAction } from '../remote/admin-api.js';
import { ExitCode } from '../terminal/failure.js';
import { printJson, printLines } from '../terminal/output.js';
import { printFields } from '../terminal/table.js';

type Gateway = Answer<'Operations_readStatus'>['gateways'][number];
type Fallbacks = Gateway['fallbacks'];

const nameOf = ({ host, pid }: Gateway) => `${host} (pid ${pid})`;
const fallbackLines = (where: string, fallbacks: Fallbacks) =>
  fallbacks.map(({ message, cause, count }) => `${where}: ${message}, ${count}×: ${cause}`);

export function addStatusCommand(program: Command): void {
  const command = program
    .command('status')
    .description('show the health of the stores and gateways (needs the root token)');
  remoteAction(command, async (api, { json }) => {
    const status = await api.json('Operations_readStatus');
    const { version, postgres, redis, sync, gateways, silentGateways, checks, fallbacks } = status;
    if (postgres !== 'up' || redis !== 'up') process.exitCode = ExitCode.unavailable;
    if (json) return printJson(status);
    printFields({
      version,
      postgres,
      redis,
      'in sync': sync.inSync,
      gateways: gateways.map(nameOf).join(', ') || 'none',
    });
    printLines([
      ...silentGateways.map((gateway) => `${nameOf(gateway)} has gone silent`),
      ...checks.filter((check) => check.status !== 'ok').map(({ store, message }) => `${store}: ${message}`),
      ...fallbackLines('admin API', fallbacks),
      ...gateways.flatMap((gateway) => fallbackLines(nameOf(gateway), gateway.fallbacks)),
    ]);
  });
}

export function addWhoamiCommand(program: Command): void {
  remoteAction(program.command('whoami').description("show the token's role and tenant"), async (api, { json }) => {
    const identity = await api.json('Identity_read');
    if (json) printJson(identity);
    else
      printFields({
        url: api.connection.url,
        ...identity,
        gatewayPort: String(identity.gatewayPort ?? ''),
      });
  });
}
