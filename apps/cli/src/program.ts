import { createRequire } from 'node:module';
import { Command } from 'commander';
import { addAdminCommand } from './commands/admin.js';
import { addDoctorCommand } from './commands/doctor.js';
import { addGatewayCommand } from './commands/gateway.js';
import { addMigrateCommand } from './commands/migrate.js';
import { addRemoteCommands } from './commands/remote.js';
import { addSimulateCommand } from './commands/simulate.js';
import { addTokenCommand } from './commands/token.js';
import { addUpCommand } from './commands/up.js';

const { version } = createRequire(import.meta.url)('../../../../package.json') as { version: string };

/** A command imports its work only when it runs, so that a gateway never loads the admin app. */
export function createProgram(): Command {
  const program = new Command('weir')
    .description('Rate-limit plans and API keys, and a gateway that enforces them')
    .version(version)
    .showHelpAfterError('(add --help for usage)');
  addUpCommand(program);
  addAdminCommand(program);
  addGatewayCommand(program);
  addTokenCommand(program);
  addDoctorCommand(program);
  addRemoteCommands(program);
  program.commandsGroup('Move in, without a server:');
  addMigrateCommand(program);
  addSimulateCommand(program);
  return program;
}
