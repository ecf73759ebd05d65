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
        // A person at a terminal needs the banner, and the log only when something is wrong.
        const level = process.env.WEIR_LOG_LEVEL || (process.stdout.isTTY ? 'warn' : undefined);
        await up(readSettings({ ...process.env, WEIR_LOG_LEVEL: level }), lifetime);
      }),
    );
}
