import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { measureLoad, runWrk, usageRolledUp, WARM_UP_SECONDS } from '../rig/load.js';
import { cpuRatio, interleave, printTable, withRange } from '../rig/statistics.js';
import { seedTenant } from '../rig/tenants.js';

const CALLERS = 1000;

/** What a repeated JWT costs beside a key, on one gateway. */
export async function tokens(stack, { rounds, seconds }) {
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

  const gateway = await stack.startGateway();
  for (const callers of [withKeys, withTokens]) await runWrk(gateway.url, callers, WARM_UP_SECONDS);
  await usageRolledUp(stack);
  const cost = await interleave(rounds, {
    'A key': () => measureLoad(stack, gateway, withKeys, seconds),
    'A repeated JWT': () => measureLoad(stack, gateway, withTokens, seconds),
  });
  printTable(
    ['Caller', 'CPU µs', 'Beside a key'],
    Object.entries(cost).map(([name, each]) => [name, withRange(each, 'cpu'), cpuRatio(each, cost['A key'])]),
  );
  await gateway.server.stop();
  await stack.api('PATCH', '/tenant/tokens', { hosts: [] });
  provider.close();
  rmSync(folder, { recursive: true });
}
