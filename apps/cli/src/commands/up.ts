import type { Command } from 'commander';
import { readSettings } from '#libs/settings';
import { serve } from '../serve.js';

export function addUpCommand(program: Command): void {
  program
    .command('up')
    .description('run the admin API and the gateway, with their own Postgres and Redis unless you name yours')
    .action(() =>
      serve(async (lifetime) => {
        const { up } = await import('../up/up.js');
        await up(readSettings(), lifetime);
      }),
    );
}
