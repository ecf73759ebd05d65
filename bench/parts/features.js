import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { measureLoad, runWrk, usageRolledUp, WARM_UP_SECONDS } from '../rig/load.js';
import { startNginx } from '../rig/nginx.js';
import { SUPPORT_CORE } from '../rig/processes.js';
import { cpuRatio, figure, interleave, printTable, withRange } from '../rig/statistics.js';
import { NEVER_REACHED, seedPrepaidTenant, seedTenant } from '../rig/tenants.js';

const CALLERS = 1000;

/** Gives a tenant of an issuer's subjects, and what ends it. */
async function seedSubjects(stack) {
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const keySet = JSON.stringify({ keys: [await exportJWK(publicKey)] });
  const provider = createServer((_, response) => response.end(keySet)).listen(0, '127.0.0.1');
  await once(provider, 'listening');
  const issuer = {
    issuer: 'https://login.example.com',
    audience: 'api',
    jwksUrl: `http://127.0.0.1:${provider.address().port}`,
  };
  const withKeys = await seedTenant(stack, 'tokens', { keys: CALLERS });
  await stack.api('PATCH', '/tenant/tokens', { hosts: ['127.0.0.1'] });
  await stack.api('POST', '/issuer/create', { issuerId: 'login', rateLimitId: 'plan', ...issuer }, 'tokens');

  const sign = (_, index) =>
    new SignJWT({ iss: issuer.issuer, aud: 'api', sub: `user-${index}` })
      .setProtectedHeader({ alg: 'RS256' })
      .setExpirationTime('1h')
      .sign(privateKey);
  const folder = mkdtempSync(join(tmpdir(), 'weir-tokens-'));
  const withTokens = { ...withKeys, secretsFile: join(folder, 'tokens') };
  writeFileSync(withTokens.secretsFile, (await Promise.all(Array.from({ length: CALLERS }, sign))).join('\n'));

  async function end() {
    await stack.api('PATCH', '/tenant/tokens', { hosts: [] });
    provider.close();
    rmSync(folder, { recursive: true });
  }
  return { withTokens, end };
}

/** Gives a tenant whose backend answers every request with so many bytes. */
async function seedDownloads(stack, tenantId, bytes) {
  const { folder } = stack;
  writeFileSync(join(folder, `${tenantId}.bin`), Buffer.alloc(bytes), { mode: 0o644 });
  const location = `sendfile on; root ${folder}; try_files /${tenantId}.bin =404;`;
  const { server, url } = await startNginx({ folder, name: tenantId, core: SUPPORT_CORE, location });
  stack.servers.push(server);
  const tenant = await seedTenant(stack, tenantId, { keys: CALLERS });
  await stack.api('PATCH', '/upstream/backend', { url }, tenantId);
  return tenant;
}

async function compare(stack, { rounds, seconds }, contenders) {
  for (const [gateway, callers] of Object.values(contenders)) await runWrk(gateway.url, callers, WARM_UP_SECONDS);
  await usageRolledUp(stack);
  const measurements = Object.entries(contenders).map(([name, [gateway, callers]]) => [
    name,
    () => measureLoad(stack, gateway, callers, seconds),
  ]);
  const cost = Object.entries(await interleave(rounds, Object.fromEntries(measurements)));
  printTable(
    ['Request', 'CPU µs', 'of which Redis', 'Beside the first'],
    cost.map(([name, each]) => [name, withRange(each, 'cpu'), figure(each.redis, 1), cpuRatio(each, cost[0][1])]),
  );
}

/** What each optional feature costs beside a plain request, on one gateway. */
export async function features(stack, options) {
  const seed = (tenantId, rule, endpoints) =>
    seedTenant(stack, tenantId, { keys: CALLERS, plan: { limit: NEVER_REACHED, period: 'hour', ...rule }, endpoints });
  const plain = await seed('plain');
  const { body: checker } = await stack.api('POST', '/admin-token/create', { role: 'checker' }, 'plain');
  const meters = { items: { from: 'json:items' } };
  const { withTokens, end } = await seedSubjects(stack);
  const gateway = await stack.startGateway();
  await compare(stack, options, {
    'A key and one rule': [gateway, plain],
    'A prepaid rule': [gateway, await seedPrepaidTenant(stack, 'prepaid', { keys: CALLERS })],
    'A repeated JWT': [gateway, withTokens],
    'A rule with `per`': [gateway, await seed('per', { per: ['address'] })],
    'A meter in a JSON answer': [gateway, await seed('meter', { unit: 'items' }, [{ route: '/*', meters }])],
    '`/v1/check`': [
      { ...gateway, url: gateway.opsUrl },
      { ...plain, checkToken: checker.secret },
    ],
    'An answer of 100 kB': [gateway, await seedDownloads(stack, 'downloads', 100_000)],
  });
  await gateway.server.stop();
  await end();
}
