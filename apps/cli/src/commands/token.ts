import type { Command } from 'commander';
import { readSettings, StartupError } from '#libs/settings';
import { DataFolder } from '../local/data-folder.js';
import { findLocalWeir } from '../local/local-weir.js';

export function addTokenCommand(program: Command): void {
  program
    .command('token')
    .description('print the root token of the `weir up` on this machine')
    .action(async () => {
      const settings = readSettings();
      const { url, token } = await findLocalWeir(settings);
      if (token) return console.log(token);
      throw new StartupError(
        url
          ? 'This `weir up` was given its root token in WEIR_ROOT_TOKEN, and has not stored it.'
          : `There is no root token in ${new DataFolder(settings).path}: run \`weir up\` first, or set WEIR_DATA_DIR.`,
      );
    });
}
