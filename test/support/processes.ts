import { fileURLToPath } from 'node:url';
import { freePort, type Launch, ServerProcess } from '#libs/embedded';
import { afterFile } from './scratch.js';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));
export const weirBin = `${projectRoot}bin/weir.js`;
export const ANY_PORTS = { WEIR_ADMIN_PORT: '0', WEIR_GATEWAY_PORT: '0', WEIR_OPS_PORT: '0' };

/** This process's environment without Weir's settings, so that a developer's own never reach a test. */
export function cleanEnvironment(env = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(WEIR_|OTEL_|DATABASE_URL$|REDIS_URL$)/.test(name),
  );
  // Nor does their `weir login`.
  return { ...Object.fromEntries(inherited), XDG_CONFIG_HOME: `${process.env.WEIR_TEST_FOLDER}/config`, ...env };
}

/** Any server program. Its output gathers in `lines`, and it ends with the test file. */
export function startProcess(launch: Launch) {
  const child = Object.assign(new ServerProcess(launch), { lines: [] });
  child.on('line', (line) => child.lines.push(line));
  afterFile(() => child.stop());
  return child;
}

/** A test's process ends before optimising its code has paid off, and these save a quarter of its CPU time. */
const SHORT_LIVED = ['--no-opt', '--liftoff-only', '--min-semi-space-size=16'];

/** `weir <args>` as a child process, not waited for. */
export function spawnWeir(args: string[], env = {}, bin = weirBin) {
  const name = `weir ${args[0]}`;
  return startProcess({
    name,
    command: process.execPath,
    args: [...SHORT_LIVED, bin, ...args],
    env: cleanEnvironment(env),
  });
}

/** Starts `weir admin` or `weir gateway` and waits until it listens. A restart keeps its ports. */
export async function startWeir(command: 'admin' | 'gateway', env = {}, bin = weirBin) {
  const lines = [];
  let child;
  async function launch(settings) {
    child = spawnWeir([command], settings, bin).on('line', (line) => lines.push(line));
    return JSON.parse(await child.waitForLine(/"msg":"listening"/));
  }
  // Chosen here, so that nothing takes them while the process is down.
  const ports = {};
  for (const name of command === 'admin' ? ['WEIR_ADMIN_PORT'] : ['WEIR_GATEWAY_PORT', 'WEIR_OPS_PORT'])
    ports[name] = String(Number(env[name]) || (await freePort()));
  const { url, opsUrl } = await launch({ ...env, ...ports });
  return {
    url,
    opsUrl,
    /** Every line of output, across restarts. */
    lines,
    get logs() {
      return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
    },
    get pid() {
      return child.pid;
    },
    signal: (signal: NodeJS.Signals) => child.signal(signal),
    /** Sends SIGTERM and resolves to the exit code. */
    stop: () => child.stop(),
    async kill() {
      child.signal('SIGKILL');
      await child.exited;
    },
    async restart(changedEnv = {}) {
      await child.stop();
      await launch({ ...env, ...ports, ...changedEnv });
    },
  };
}
