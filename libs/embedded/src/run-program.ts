import { execFile, type ExecFileOptions } from 'node:child_process';
import { StartupError } from '#libs/settings';

/** Runs a program to its end and resolves to its output. A failure quotes what it said. */
export function runProgram(command: string, args: string[], options: ExecFileOptions = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(command, args, { ...options, encoding: 'utf8' }, (error, stdout, stderr) => {
      if (error) reject(new StartupError(`${command} failed: ${stderr.trim() || error.message}`));
      else resolve(stdout);
    });
  });
}
