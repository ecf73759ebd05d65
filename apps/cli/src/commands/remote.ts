import type { Command } from 'commander';
import { addAuditCommand, addUndoCommand } from './audit.js';
import { addBillingCommand } from './billing.js';
import { addCreditsCommand } from './credits.js';
import { addExportCommand } from './export.js';
import { addProbeCommand } from './probe.js';
import { addResources } from './resources.js';
import { addStatusCommand, addWhoamiCommand } from './status.js';
import { addApplyCommand, addDiffCommand, addImportCommand } from './uploads.js';
import { addCallsCommand, addUsageCommand } from './usage.js';
import { addWhyCommand } from './why.js';
import { addLoginCommands } from './login.js';

/** The commands that talk to a Weir that is already running. */
export function addRemoteCommands(program: Command): void {
  program.commandsGroup('Manage:');
  addLoginCommands(program);
  addResources(program);
  addCreditsCommand(program);
  addUndoCommand(program);
  program.commandsGroup('Files:');
  addExportCommand(program);
  addImportCommand(program);
  addDiffCommand(program);
  addApplyCommand(program);
  program.commandsGroup('Observe:');
  addUsageCommand(program);
  addBillingCommand(program);
  addCallsCommand(program);
  addWhyCommand(program);
  addAuditCommand(program);
  addStatusCommand(program);
  addWhoamiCommand(program);
  addProbeCommand(program);
}
