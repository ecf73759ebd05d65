import { Limiter } from '#libs/limiter';
import { compileRule } from '#libs/policy';
import { Redis } from 'ioredis';
import { spawn } from 'node:child_process';
const s = spawn('/tmp/mm/bin/redis-server', ['--port', '16390', '--save', '', '--bind', '127.0.0.1'], {
  stdio: 'ignore',
});
await new Promise((r) => setTimeout(r, 500));
const redis = new Redis(16390);
await redis.ping();
const l = new Limiter(redis);
const r = (algorithm, period, name) => compileRule({ name, algorithm, period, limit: 1e9 });
const rules = [r('token-bucket', 'second', 'a'), r('sliding-window', 'minute', 'b'), r('fixed-window', 'month', 'c')];
const cs = Array.from({ length: 1000 }, () => {
  const subject = { tenantId: 'default', kind: 'key', id: crypto.randomUUID() };
  return rules.map((rule) => ({ subject, rateLimitId: 'p', rule }));
});
const p = spawn('perf', ['record', '-q', '-e', 'cpu-clock', '-F', '3999', '-o', '/tmp/perf-redis', '-p', '' + s.pid]);
let n = 0;
const end = Date.now() + 5000;
await Promise.all(
  Array.from({ length: 64 }, async () => {
    while (Date.now() < end) await new Promise((r) => l.spend(cs[n++ % 1000], 1, r));
  }),
);
console.log(n, await redis.info('commandstats'));
p.kill('SIGINT');
await new Promise((r) => p.on('exit', r));
s.kill();
process.exit();
