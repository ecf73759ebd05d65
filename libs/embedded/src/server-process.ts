import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { createInterface } from 'node:readline';
import { StartupError } from '#libs/settings';

export interface Launch extends Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid'> {
  /** What messages call it. */
  name: string;
  command: string;
  args: string[];
  /** The signal on which it shuts down cleanly. */
  stopSignal?: NodeJS.Signals;
}

const KEPT_LINES = 20;
const STOP_DEADLINE_MS = 60_000;

/**
 * Stops the child if this process dies without doing so, by `kill -9` too: the kernel then closes the pipe that a
 * small shell is reading. A line on the pipe releases the shell.
 */
function tether(child: ChildProcess, signal: NodeJS.Signals): void {
  const script = 'read -r released || { kill -s "$1" "$2"; kill -s CONT "$2"; }';
  const shell = spawn('/bin/sh', ['-c', script, 'weir-tether', signal.replace('SIG', ''), String(child.pid)], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // Without a shell there is no tether, and the next start stops what was left.
  shell.on('error', () => {});
  shell.stdin.on('error', () => {});
  child.once('exit', () => shell.stdin.end('\n'));
}

/** A child that serves until it is stopped. It has its own process group, so Ctrl-C reaches only its parent. */
export class ServerProcess extends EventEmitter<{ line: [string] }> {
  /** Resolves to the exit code, or to the signal that ended it. */
  readonly exited: Promise<number | string>;
  private readonly child: ChildProcess;
  private readonly lastLines: string[] = [];
  private readonly stopSignal: NodeJS.Signals;
  readonly name: string;

  constructor({ name, command, args, stopSignal = 'SIGTERM', ...options }: Launch) {
    super();
    this.name = name;
    this.stopSignal = stopSignal;
    const child = spawn(command, args, { ...options, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    this.child = child;
    if (child.pid !== undefined) tether(child, stopSignal);
    for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', (line) => this.hear(line));
    child.on('error', (error) => this.hear(error.message));
    this.exited = new Promise((resolve) => child.once('close', (code, signal) => resolve(signal ?? code ?? 1)));
  }

  get pid(): number {
    return this.child.pid ?? NaN;
  }

  get lastOutput(): string {
    return this.lastLines.join('\n');
  }

  /** Resolves to the next line of output that matches, and fails if the process ends first. */
  waitForLine(pattern: RegExp): Promise<string> {
    return new Promise((resolve, reject) => {
      const check = (line: string) => {
        if (!pattern.test(line)) return;
        this.off('line', check);
        resolve(line);
      };
      this.on('line', check);
      void this.exited.then((cause) =>
        reject(new StartupError(`${this.name} did not start (${cause}). It said:\n${this.lastOutput}`)),
      );
    });
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  async stop(): Promise<number | string> {
    this.signal(this.stopSignal);
    this.signal('SIGCONT');
    const deadline = setTimeout(() => this.signal('SIGKILL'), STOP_DEADLINE_MS);
    return this.exited.finally(() => clearTimeout(deadline));
  }

  private hear(line: string): void {
    if (this.lastLines.push(line) > KEPT_LINES) this.lastLines.shift();
    this.emit('line', line);
  }
}
