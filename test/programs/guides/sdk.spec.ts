import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, jest, test } from '@jest/globals';
import { freePort } from '#libs/embedded';
import { callGateway, openGuide, projectRoot, startProcess, startStack, statusesInTurn, until } from '#test/support';

jest.setTimeout(120_000);

let stack;
beforeAll(async () => (stack = await startStack()));

const secretIn = (output, prefix) => new RegExp(`${prefix}[\\w-]{20,}`).exec(output)[0];

/** Saves a guide's program where it finds Express, and the SDK in Weir's own package. */
function save(folder, program) {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(projectRoot, join(folder, 'node_modules/weir'));
  symlinkSync(join(projectRoot, 'node_modules/express'), join(folder, 'node_modules/express'));
  const text = program
    .replace('weir-sdk', 'weir/sdk')
    .replace('http://127.0.0.1:8081', stack.gateway.opsUrl)
    .replace('http://127.0.0.1:3000', stack.admin.url);
  writeFileSync(join(folder, 'app.mjs'), text);
  return join(folder, 'app.mjs');
}

test('the guide to middleware limits an Express app', async () => {
  const { blocks, follow, folder } = openGuide('in-your-app', stack);
  const [setUp, program, ...untried] = blocks;
  const output = await follow(setUp);
  const env = { PORT: String(await freePort()), WEIR_CHECKER_TOKEN: secretIn(output, 'weir_token_') };
  startProcess({ name: 'app', command: process.execPath, args: [save(folder, program)], env });
  const app = { url: `http://127.0.0.1:${env.PORT}` };
  await until(async () => (await callGateway(app, undefined, '/health')).status === 200);
  expect(await statusesInTurn(app, secretIn(output, 'api_key_'), 4, '/orders')).toEqual([200, 200, 200, 429]);
  expect([await statusesInTurn(app, undefined, 1, '/orders'), untried]).toEqual([[401], []]);
});

test('the guide to signups makes one key however often it runs, on a trial that can be kept or ended', async () => {
  const { blocks, follow, folder } = openGuide('signup', stack);
  const [setUp, program, keep, end, ...untried] = blocks;
  const token = secretIn(await follow(setUp), 'weir_token_');
  save(
    folder,
    `${program} console.log(await provision({ id: 'acme', name: 'Acme', signedUpAt: new Date(${Date.now()}) }));`,
  );
  const output = await follow(`export WEIR_SIGNUP_TOKEN=${token}\n${`'${process.execPath}' app.mjs\n`.repeat(2)}`);
  const [secret, again] = output.trim().split('\n');
  expect([again, (await callGateway(stack.gateway, secret)).headers['x-ratelimit-limit']]).toEqual([secret, '10000']);

  const plans = async () => {
    const { rateLimitId, nextPlan } = (await stack.api.get('/customer/acme')).body;
    return [
      rateLimitId,
      nextPlan && [nextPlan.rateLimitId, Math.round((Date.parse(nextPlan.at) - Date.now()) / 86_400_000)],
    ];
  };
  expect(await plans()).toEqual(['pro', ['free', 14]]);
  await follow(keep);
  expect(await plans()).toEqual(['pro', null]);
  await follow(end);
  expect((await plans()).flat().join()).toMatch(/^pro,free,(28|29|30|31)$/);
  await follow('weir customers update acme --plan free --then pro --at 3d');
  expect([await plans(), untried]).toEqual([['free', ['pro', 3]], []]);
});
