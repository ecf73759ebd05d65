import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setPriority } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { ServerProcess } from '#libs/embedded';

/** Whatever is measured has one core to itself. The load, Redis, the backend and the admin API share the other. */
export const MEASURED_CORE = '0';
export const SUPPORT_CORE = '1';

const TICK_MICROS = 1e6 / Number(execFileSync('getconf', ['CLK_TCK']));

export function pin(pid, core) {
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', core, String(pid)]);
}

export function startPinned(core, name, [command, ...args], env = {}) {
  const inherited = Object.entries(process.env).filter(([variable]) => !variable.startsWith('WEIR_'));
  return new ServerProcess({
    name,
    command: 'taskset',
    args: ['--cpu-list', core, command, ...args],
    env: { ...Object.fromEntries(inherited), NODE_ENV: 'production', ...env },
  });
}

export function childrenOf(pid) {
  return readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean),
  );
}

/** Lets a process and its children run only when others do not. Linux may weigh sessions first, then processes. */
export function giveWay(pid) {
  for (const each of [pid, ...childrenOf(pid)]) {
    try {
      setPriority(Number(each), 19);
      writeFileSync(`/proc/${each}/autogroup`, '19');
    } catch {
      // It has ended, or this kernel has no autogroups.
    }
  }
}

/** User and system time of a process, all its threads and its descendants, living or ended. */
export function cpuMicros(pid) {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
    const ticks = fields.slice(11, 15).reduce((sum, field) => sum + Number(field), 0);
    return childrenOf(pid).reduce((sum, child) => sum + cpuMicros(child), ticks * TICK_MICROS);
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return 0;
    throw error;
  }
}

/** The time of one process's living threads. It is exact, where `cpuMicros` moves in steps of 10 ms. */
export function exactCpuMicros(pid) {
  const nanosOf = (task) => parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8'));
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + nanosOf(task), 0) / 1000;
}

/** Resident memory in MB: `VmRSS` now, or `VmHWM` at its peak. */
export function memoryMb(pid, field = 'VmRSS') {
  return (new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] * 1024) / 1e6;
}

export async function waitUntil(condition, timeoutMs = 300_000, pauseMs = 20) {
  for (const giveUpAt = Date.now() + timeoutMs; Date.now() < giveUpAt; await sleep(pauseMs)) {
    if (await condition().catch(() => false)) return;
  }
  throw new Error(`Still not true after ${timeoutMs} ms: ${condition}`);
}

/** Starts `VmHWM` afresh. */
export const forgetPeakMemory = (pid) => writeFileSync(`/proc/${pid}/clear_refs`, '5');
