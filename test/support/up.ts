import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { adminClient } from './admin-client.js';
import { binaries } from './binaries.js';
import { ANY_PORTS, cleanEnvironment, startProcess, weirBin } from './processes.js';
import { scratchFolder } from './scratch.js';

export const run = promisify(execFile);

/** A data folder that borrows the run's unpacked programs, which saves a download. */
export function dataFolder() {
  const folder = scratchFolder('data');
  symlinkSync(binaries, join(folder, 'bin'));
  return folder;
}

/** Runs `weir up`, or some other way to launch it, and waits for the end of its banner. */
export async function startUp(folder: string, { env = {}, ...launch } = {}) {
  const child = startProcess({
    name: 'weir up',
    command: process.execPath,
    args: [weirBin, 'up'],
    env: cleanEnvironment({ ...ANY_PORTS, WEIR_DATA_DIR: folder, WEIR_STORE_DEADLINE_MS: '5000', ...env }),
    ...launch,
  });
  await child.waitForLine(/^for i in/);
  const { adminUrl, gatewayUrl, opsUrl } = JSON.parse(child.lines.find((line) => line.includes('"msg":"listening"')));
  const token = env.WEIR_ROOT_TOKEN ?? readFileSync(join(folder, 'root-token'), 'utf8').trim();
  return Object.assign(child, { adminUrl, gatewayUrl, opsUrl, token, api: adminClient(adminUrl, { token }) });
}
