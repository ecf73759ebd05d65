import type { Command } from 'commander';
import { createLogger } from '#libs/logging';
import { readSettings, type Settings } from '#libs/settings';
import { announce, type Lifetime, serve } from '../serve.js';
import type { GatewayUrls } from '../workers/messages.js';

async function start(settings: Settings, lifetime: Lifetime): Promise<GatewayUrls> {
  if (settings.WEIR_WORKERS > 1) {
    const { startWorkers } = await import('../workers/pool.js');
    return startWorkers(settings, lifetime);
  }
  const { startGateway } = await import('#apps/gateway');
  const gateway = await startGateway(settings);
  lifetime.onStop(() => gateway.close());
  return gateway;
}

export function addGatewayCommand(program: Command): void {
  program
    .command('gateway')
    .description('run the gateway alone (needs REDIS_URL)')
    .action(() =>
      serve(async (lifetime) => {
        const settings = readSettings();
        const { url, opsUrl } = await start(settings, lifetime);
        announce(lifetime, createLogger('gateway', settings), { url, opsUrl });
      }),
    );
}
