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
export function dataFolder(name = 'data') {
  const folder = scratchFolder(name);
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
  const [listening] = await Promise.all([child.waitForLine(/"msg":"listening"/), child.waitForLine(/^for i in/)]);
  const { adminUrl, gatewayUrl, opsUrl } = JSON.parse(listening);
  const token = env.WEIR_ROOT_TOKEN ?? readFileSync(join(folder, 'root-token'), 'utf8').trim();
  return Object.assign(child, { adminUrl, gatewayUrl, opsUrl, token, api: adminClient(adminUrl, { token }) });
}

/** A key that has spent 2 of its 10 calls a day. Resolves to a function that spends one more and says what remains. */
export async function partlySpentKey(up) {
  await up.api.create('rate-limit', { rateLimitId: 'daily', limit: 10, period: 'day', align: 'first-call' });
  const { secret } = await up.api.create('consumer-api-key', { name: 'shop', rateLimitId: 'daily' });
  async function spend({ gatewayUrl }) {
    const response = await fetch(gatewayUrl, { headers: { 'x-api-key': secret } });
    await response.arrayBuffer();
    return response.ok ? Number(response.headers.get('x-ratelimit-remaining')) : `status ${response.status}`;
  }
  expect([await spend(up), await spend(up)]).toEqual([9, 8]);
  return spend;
}

/** Runs `weir <args>` to its end, and resolves to `{code, stdout, stderr}`. */
export async function runWeir(args: string[], env = {}) {
  const options = { env: cleanEnvironment({ ...ANY_PORTS, ...env }), timeout: 45_000 };
  const { code = 0, stdout, stderr } = await run(process.execPath, [weirBin, ...args], options).catch((error) => error);
  return { code, stdout, stderr };
}
