import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { StartupError } from '#libs/settings';
import { freePort } from './free-port.js';
import { readIfPresent, writePrivateFile } from './private-file.js';
import { identify, isRunning, type ProcessIdentity } from './process-identity.js';
import { type Launch, ServerProcess } from './server-process.js';

export interface StoreOptions {
  /** Holds this store's data and password. The caller sees to it that nobody else is using it. */
  folder: string;
  /** Where server programs are unpacked. Any number of processes may share it. */
  binaries: string;
  /** Default: any free port. */
  port?: number;
  /** Further command-line arguments for the server. */
  args?: string[];
  /** Told about slow steps, such as a download. */
  announce?: (message: string) => void;
}

export interface Store {
  url: string;
  port: number;
  password: string;
  server: ServerProcess;
}

const PORT_ATTEMPTS = 5;
const ORPHAN_DEADLINE_MS = 60_000;
const processFile = (folder: string) => join(folder, 'process.json');

/** Stops the server that a killed run left on this folder. Two servers on one folder would ruin its data. */
export async function stopOrphan(folder: string, signal: NodeJS.Signals): Promise<void> {
  const recorded = await readIfPresent(processFile(folder));
  if (!recorded) return;
  const orphan = JSON.parse(recorded) as ProcessIdentity;
  const deadline = Date.now() + ORPHAN_DEADLINE_MS;
  try {
    if (isRunning(orphan)) for (const each of [signal, 'SIGCONT']) process.kill(orphan.pid, each);
  } catch {
    // It has just ended, or is not ours to signal. The wait below tells which.
  }
  while (isRunning(orphan)) {
    if (Date.now() > deadline) throw new StartupError(`Process ${orphan.pid} still uses ${folder}: stop it first.`);
    await sleep(25);
  }
  await rm(processFile(folder));
}

/** Neither server can pick a port itself, so another program may take ours first. Then the next one is tried. */
export async function launchStore(
  options: StoreOptions,
  readyLine: RegExp,
  launchOn: (port: number) => Launch,
): Promise<{ port: number; server: ServerProcess }> {
  for (let attempt = 1; ; attempt++) {
    const port = options.port ?? (await freePort());
    const server = new ServerProcess(launchOn(port));
    const identity = identify(server.pid);
    try {
      await Promise.all([
        server.waitForLine(readyLine),
        identity && writePrivateFile(processFile(options.folder), JSON.stringify(identity)),
      ]);
      return { port, server };
    } catch (error) {
      await server.stop();
      if (attempt === PORT_ATTEMPTS || !/already in use/i.test(server.lastOutput)) throw error;
    }
  }
}
