import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanEnvironment, projectRoot } from './processes.js';
import { run } from './up.js';

const HOUR_MS = 3_600_000;
const MARGIN_MS = 15_000;

/** The README's curl lines, with only the ports changed. */
export function readmeLines(up) {
  const blocks = [...readFileSync(`${projectRoot}README.md`, 'utf8').matchAll(/```sh\n(.*?)```/gs)];
  return blocks
    .find(([, block]) => block.includes('/rate-limit/create'))[1]
    .replaceAll('http://127.0.0.1:3000', up.adminUrl)
    .replaceAll('http://127.0.0.1:8080', up.gatewayUrl);
}

export const bannerLines = (up) =>
  up.lines
    .slice(up.lines.findIndex((line) => line.startsWith('AUTH=')))
    .filter((line) => !line.startsWith('{'))
    .join('\n');

/** Pastes the lines into a shell, and expects three answers from the backend and then the refusal. */
export async function expectThreeCallsThenRefusal(lines: string, { env = {}, ...options } = {}) {
  // The plan's window is the clock's hour, which must not turn between the calls.
  const leftOfHour = HOUR_MS - (Date.now() % HOUR_MS);
  if (leftOfHour < MARGIN_MS) await sleep(leftOfHour + 100);

  const shellEnv = cleanEnvironment({ no_proxy: '127.0.0.1', ...env });
  const { stdout } = await run('sh', ['-ec', lines], { cwd: projectRoot, env: shellEnv, ...options });
  const calls = [...stdout.matchAll(/^(.*) (\d{3})$/gm)].map(([, body, status]) => [Number(status), JSON.parse(body)]);
  const echoed = [200, expect.objectContaining({ path: '/hello' })];
  const resetTime = expect.stringMatching(/T\d\d:00:00Z$/);
  const refused = [429, expect.objectContaining({ limit: 3, period: 'hour', remaining: 0, resetTime })];
  expect(calls).toEqual([echoed, echoed, echoed, refused]);
}
