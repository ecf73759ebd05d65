import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { afterFile } from '#test/support';

/** Logs three lines when its input ends, and exits as `ending` says. */
function startLogging(stdout, ending) {
  const program = `
    import { createLogger, Fallbacks } from '#libs/logging';
    const logger = createLogger('test', { WEIR_LOG_LEVEL: 'info' });
    process.stdin.resume().on('end', () => {
      for (const line of ['a', 'b', 'c']) logger.info(line);
      ${ending};
    });`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], { stdio: ['pipe', stdout, 'pipe'] });
  afterFile(() => child.kill('SIGKILL'));
  return child;
}

async function outcomeOf(child) {
  child.stdin.end();
  const [errors, [code]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  return { code, errors: errors.split('\n').filter(Boolean) };
}

const complaint = (cause) => [expect.stringMatching(new RegExp(`^The log cannot be written.*${cause}`))];

test('the last lines are written before the process ends', async () => {
  const child = startLogging('pipe', 'process.exit(0)');
  const [lines, outcome] = await Promise.all([text(child.stdout), outcomeOf(child)]);
  expect(outcome).toEqual({ code: 0, errors: [] });
  expect(lines.match(/(?<="msg":")\w/g).sort()).toEqual(['a', 'b', 'c']);
});

test('a process ends although the reader of its log has gone', async () => {
  const child = startLogging('pipe', 'process.exit(0)');
  await once(child.stdout.destroy(), 'close');
  expect(await outcomeOf(child)).toEqual({ code: 0, errors: complaint('last lines') });
});

test('a process whose log cannot be written goes on, says so once, and shows it as a fallback', async () => {
  // Writing to a file that is open for reading fails as a full disk does, on every system.
  const readOnly = openSync('package.json', 'r');
  const child = startLogging(
    readOnly,
    `process.on('exit', () => console.error(Fallbacks.of(logger).recent()[0].kind))`,
  );
  expect(await outcomeOf(child)).toEqual({ code: 0, errors: [...complaint('EBADF'), 'log'] });
});
