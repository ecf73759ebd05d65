import type { Command } from 'commander';
import { createLogger } from '#libs/logging';
import { readSettings } from '#libs/settings';
import { announce, serve } from '../serve.js';

export function addAdminCommand(program: Command): void {
  program
    .command('admin')
    .description('run the admin API alone (needs DATABASE_URL, REDIS_URL and WEIR_ROOT_TOKEN)')
    .action(() =>
      serve(async (lifetime) => {
        const settings = readSettings();
        const { startAdmin } = await import('#apps/admin');
        const admin = await startAdmin(settings);
        lifetime.onStop(() => admin.close());
        announce(lifetime, createLogger('admin', settings), { url: admin.url });
      }),
    );
}
