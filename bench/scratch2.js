import { startStack } from './rig/stack.js';
import { seedTenant, NEVER_REACHED } from './rig/tenants.js';
import { measureLoad, runWrk, usageRolledUp } from './rig/load.js';
import { spawn } from 'node:child_process';
process.env.NODE_OPTIONS = '--perf-basic-prof';
const stack = await startStack();
try {
  const tenant = await seedTenant(stack, 'books', {
    keys: +process.argv[2],
    plan: { limit: NEVER_REACHED, period: process.argv[3] },
  });
  const g = await stack.startGateway();
  await runWrk(g.url, tenant, 25);
  await usageRolledUp(stack);
  const ps = [
    ['admin', stack.admin],
    ['gw', g],
    ['redis', stack.redis],
  ].map(([n, x]) =>
    spawn('perf', ['record', '-q', '-e', 'cpu-clock', '-F', '999', '-o', '/tmp/perf-' + n, '-p', '' + x.server.pid], {
      stdio: 'inherit',
    }),
  );
  console.log(await measureLoad(stack, g, tenant, +process.argv[4]));
  for (const p of ps) {
    p.kill('SIGINT');
    await new Promise((r) => p.on('exit', r));
  }
} finally {
  await stack.stop();
}
