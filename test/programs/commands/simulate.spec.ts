import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { runSimulate, saved, simulate } from '../../stores/moving-in/helpers.js';

const NOON = Date.parse('2026-07-27T12:00:00Z');
/** Seconds after noon, not quite in order. */
const CALLS = [0, 0, 61, 0, 1, 59, 60].map((second) => ['ann', second]).concat([['bob', 30]]);
const iso = (second) => new Date(NOON + second * 1000).toISOString();
const linesOf = (line, calls = CALLS) => `${calls.map(([user, second]) => line(user, second)).join('\n')}\n`;
const combined = (user, second) =>
  `10.0.0.1 - ${user} [27/Jul/2026:14:${iso(second).slice(14, 19)} +0200] "GET /a?b=\\"c\\" HTTP/1.1" 200 5 "-" "curl/8"`;
const json = (user, second, more) => JSON.stringify({ time: iso(second), user, path: '/a', ...more });
const planOf = (...rules) => saved({ 'weir.json': { version: 1, rateLimits: [{ rateLimitId: 'draft', rules }] } })[0];

test.each([
  ['the combined format', linesOf(combined)],
  ['gzip', gzipSync(linesOf(combined))],
  ['JSON lines', linesOf(json)],
  [
    "Kong's lines",
    linesOf((username, second) => JSON.stringify({ started_at: NOON + second * 1000, consumer: { username } })),
  ],
  [
    'CSV from a spreadsheet',
    `\ufeffTimestamp;User\r\n${linesOf((user, second) => `${NOON / 1000 + second};"${user}"\r`)}`,
  ],
])('says who is refused, by which rule and when, from %s', async (_, log) => {
  const result = await simulate(...saved({ log }), '--plans', planOf({ name: 'pace', limit: 3, period: 'minute' }));
  expect(result).toMatchObject({
    requests: 8,
    admitted: 6,
    refused: 2,
    unreadable: 0,
    callers: [
      { caller: 'ann', requests: 7, refused: 2, peakPerSecond: 3, peakPerMinute: 5 },
      { caller: 'bob', requests: 1, refused: 0, peakPerSecond: 1, peakPerMinute: 1 },
    ],
  });
  expect(result.callers[0].rules).toMatchObject([{ rule: 'pace', firstAt: iso(1), lastAt: iso(59) }]);
});

test.each([
  [
    'Envoy',
    (ip, at) => JSON.stringify({ start_time: iso(at), path: '/a', downstream_remote_address: `${ip}:4100${at}` }),
  ],
  ['Traefik', (ip, at) => JSON.stringify({ StartUTC: iso(at), RequestPath: '/a', ClientAddr: `${ip}:4100${at}` })],
  [
    'AWS',
    (ip, at) => JSON.stringify({ requestTime: `27/Jul/2026:12:00:0${at} +0000`, ip, user: '-', resourcePath: '/a' }),
  ],
  ['nginx with a list of hops', (ip, at) => `${ip}, 10.0.0.8, ${combined('-', at)}`],
  ['nginx with a host before them', (ip, at) => `api.example.com ${ip}, ${combined('-', at)}`],
])('tells clients and paths apart in the log of %s', async (_, line) => {
  const log = linesOf(line, [
    ['192.0.2.7', 1],
    ['192.0.2.7', 2],
    ['192.0.2.8', 3],
  ]);
  const plan = planOf({ limit: 1, period: 'minute', endpoints: ['GET /a'] });
  expect((await simulate(...saved({ log }), '--plans', plan)).callers).toMatchObject([
    { caller: '192.0.2.7', requests: 2, refused: 1 },
    { caller: '192.0.2.8', requests: 1, refused: 0 },
  ]);
});

test('gives the peaks without plans, by any field, over several logs', async () => {
  const logs = saved({ new: linesOf(combined), old: linesOf(combined) });
  expect(await simulate(...logs, '--by', 'address')).toMatchObject({
    refused: 0,
    callers: [{ caller: '10.0.0.1', peakPerSecond: 6, peakPerMinute: 12 }],
  });
});

test('an address is one caller on all its ports, and a proxy before the server is pointed out', async () => {
  const [ports, proxied] = saved({
    ports: `time,remote_addr\n${['1.2.3.4:5000', '1.2.3.4:5001', '[::1]:80', '::1'].map((from) => `${iso(0)},${from}`).join('\n')}`,
    proxied: linesOf((user, second) => `${combined('-', second)} "10.1.1.${user.charCodeAt(0)}"`),
  });
  expect((await simulate(ports)).callers).toMatchObject([
    { caller: '1.2.3.4', requests: 2 },
    { caller: '::1', requests: 2 },
  ]);
  expect((await simulate(proxied)).notes).toEqual([expect.stringContaining('--by http_x_forwarded_for')]);
  expect((await simulate(proxied, '--by', 'http_x_forwarded_for')).callers).toHaveLength(2);
});

test('takes plans from a limit table, and asks which if the log cannot say', async () => {
  const [log, table] = saved({ log: linesOf(json), 'plans.csv': 'Plan,Limit,Period\nfree,1,hour\npro,5,hour\n' });
  expect(await runSimulate(log, '--plans', table)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('free, pro'),
  });
  expect((await simulate(log, '--plans', table, '--plan', 'pro')).refused).toBe(2);
});

test.each([
  ['a ban', { limit: 2, period: '10s', periodTimeSpan: '1m' }, {}, 3],
  ['a bucket', { algorithm: 'token-bucket', limit: 1, period: 'second', burst: 2 }, {}, 1],
  ['a sliding window', { algorithm: 'sliding-window', limit: 4, period: 'hour' }, {}, 3],
  ['open calls', { algorithm: 'concurrency', limit: 2 }, { durationMs: 1500 }, 2],
  ['refunds', { limit: 2, period: 'hour', refundOn: ['5xx'] }, { status: 503, durationMs: 500 }, 1],
  ["Caddy's open calls", { algorithm: 'concurrency', limit: 2 }, { logger: 'http.log.access.log0', duration: 1.5 }, 2],
  ['tokens', { limit: 50, period: 'hour', unit: 'tokens' }, { usage: { total_tokens: 20 } }, 5],
  ['another endpoint', { limit: 1, period: 'hour', endpoints: ['/b'] }, {}, 0],
  ['a header', { limit: 6, period: 'hour', per: ['header:x-user'] }, { http_x_user: 'u' }, 1],
])("replays %s on the log's own clock", async (_, rule, fields, refused) => {
  const log = saved({ log: linesOf((user, second) => json(user, second, fields)) });
  expect((await simulate(...log, '--plans', planOf(rule))).refused).toBe(refused);
});

test('puts a log that is too long for memory in order', async () => {
  const calls = Array.from({ length: 30_000 }, (_, at) => [`user-${at % 3}`, (at * 7919) % 30_000]);
  const log = saved({ log: linesOf((user, second) => json(user, second, { path: `/${'x'.repeat(600)}` }), calls) });
  expect(await simulate(...log, '--plans', planOf({ limit: 15, period: 'minute' }))).toMatchObject({
    admitted: 22_500,
    callers: Array(3).fill({ refused: 2500, peakPerMinute: 20, peakPerSecond: 1 }),
  });
});

test('counts and shows the lines that it cannot read, without what may be a secret', async () => {
  const [log] = saved({
    log: `${linesOf(json)}{"path":"/a?key=hush\n{"user":"x"}\n${json('x', 0, { time: '07/08/26' })}`,
  });
  expect(await simulate(log)).toMatchObject({
    requests: 8,
    unreadable: 3,
    unreadableLines: [9, 10, 11].map((line) => ({ line })),
  });
  const { stderr } = await runSimulate(log);
  expect([stderr.includes('3 lines could not be read'), stderr.includes('hush')]).toEqual([true, false]);
});

test.each([
  ['', /no calls/],
  [gzipSync(linesOf(json)).subarray(0, 40), /Cannot read/],
  [`time,user\n${iso(0)},"ann\n`, /never closed/],
  [`[${json('ann', 0)}]`, /one JSON list/],
])('refuses a log that is empty or broken', async (log, message) => {
  expect(await runSimulate(...saved({ log }))).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});

test("the HTML report has charts, and a caller's name stays text", async () => {
  const [log, page] = saved({ log: linesOf(json, [...CALLS, ['<img src=x>', 5]]), 'report.html': '' });
  await simulate(log, '--plans', planOf({ limit: 3, period: 'minute' }), '--html', page);
  const html = readFileSync(page, 'utf8');
  expect([html.match(/<svg/g).length, html.includes('<img'), html.includes('img src')]).toEqual([3, false, true]);
});
