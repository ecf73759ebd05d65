import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { memoryMb } from '../rig/processes.js';
import { weirBin } from '../rig/stack.js';
import { figure, printTable } from '../rig/statistics.js';
import { secretOf, seedTenant } from '../rig/tenants.js';

const [KEYS, CALLERS, LINES_PER_WRITE] = [100_000, 5000, 50_000];
const RULES = [
  { name: 'pace', algorithm: 'token-bucket', limit: 1, period: 'second', burst: 5 },
  { name: 'quota', limit: 500, period: 'day' },
];
const secondsSince = (start) => figure((performance.now() - start) / 1000, 1);

async function importKeys(stack, label) {
  const rows = Array.from({ length: KEYS }, (_, index) => `key ${index},${secretOf('import', index)},plan`);
  const start = performance.now();
  await (await stack.call('POST', '/consumer-api-key/import', `name,secret,plan\n${rows.join('\n')}`, 'import')).json();
  return [label, secondsSince(start), figure(memoryMb(stack.admin.server.pid, 'VmHWM'))];
}

/** Twelve calls a second, up to three seconds out of order, with a few busy callers and many quiet ones. */
function lineOf(index) {
  const time = new Date(Date.UTC(2026, 6, 27) + index * 83 + ((index * 7919) % 3000)).toUTCString().split(' ');
  const caller = Math.floor(CALLERS * ((index * 0.618033988) % 1) ** 6);
  const request = `"GET /orders/${index} HTTP/1.1" 200 512 "-" "shop-sync/4.2"`;
  return `10.0.${caller >> 8}.${caller & 255} - - [${time.slice(1, 4).join('/')}:${time[4]} +0000] ${request}\n`;
}

async function simulate({ folder }, lines) {
  const [log, plans] = [join(folder, `${lines}.log`), join(folder, 'plans.json')];
  writeFileSync(plans, JSON.stringify({ version: 1, rateLimits: [{ rateLimitId: 'draft', rules: RULES }] }));
  for (let first = 0; first < lines; first += LINES_PER_WRITE)
    appendFileSync(log, Array.from({ length: LINES_PER_WRITE }, (_, at) => lineOf(first + at)).join(''));
  const start = performance.now();
  const child = spawn(process.execPath, [weirBin, 'simulate', log, '--plans', plans, '--json'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let peak = 0;
  const watch = setInterval(() => {
    try {
      peak = memoryMb(child.pid, 'VmHWM');
    } catch {
      // It has just ended.
    }
  }, 50);
  const [output] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  clearInterval(watch);
  if (JSON.parse(output).requests !== lines) throw new Error('Not every line was replayed.');
  return [`Replaying ${figure(lines)} lines`, secondsSince(start), figure(peak)];
}

/** All on the support core. The admin API's peak is that of its whole life, so run this part alone. */
export async function movingIn(stack) {
  await seedTenant(stack, 'import', { keys: 0 });
  printTable(
    ['Job', 'Seconds', 'Peak MB'],
    [
      await importKeys(stack, `Importing ${figure(KEYS)} keys`),
      await importKeys(stack, 'The same again'),
      await simulate(stack, 1_000_000),
      await simulate(stack, 3_000_000),
    ],
  );
}
