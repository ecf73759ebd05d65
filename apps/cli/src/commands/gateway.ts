import type { Command } from 'commander';
import { createLogger } from '#libs/logging';
import { readSettings } from '#libs/settings';
import { serve } from '../serve.js';

export function addGatewayCommand(program: Command): void {
  program
    .command('gateway')
    .description('run the gateway alone (needs REDIS_URL)')
    .action(() =>
      serve(async (lifetime) => {
        const settings = readSettings();
        const { startGateway } = await import('#apps/gateway');
        const gateway = await startGateway(settings);
        lifetime.onStop(() => gateway.close());
        createLogger('gateway', settings).info({ url: gateway.url, opsUrl: gateway.opsUrl }, 'listening');
      }),
    );
}
