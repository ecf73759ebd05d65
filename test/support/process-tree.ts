import { execFileSync } from 'node:child_process';
import { identify } from '#libs/embedded';

/** Every process below this one, as `{pid, started, command}`, for `isRunning`. */
export function descendants(ancestor: number) {
  const table = execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' });
  const rows = [...table.matchAll(/^ *(\d+) +(\d+) (.*)$/gm)];
  const below = (parent: number) =>
    rows
      .filter((row) => Number(row[2]) === parent)
      .flatMap(([, pid, , command]) => [{ ...identify(Number(pid)), command }, ...below(Number(pid))]);
  return below(ancestor).filter((each) => each.pid);
}
