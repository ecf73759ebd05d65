import { expect, test } from '@jest/globals';
import { Redis } from 'ioredis';
import { callGateway, createTenant, startStack, until } from '#test/support';

const SECRET = 'the-secret-of-the-backend';
const [OLD, NEW] = ['o', 'n'].map((letter) => letter.repeat(32));

test('a secret in clear is encrypted, the key rotates, and a missing or wrong key is named', async () => {
  const stack = await startStack({ gateways: 0 });
  const tenant = await createTenant(stack, { upstream: { apiKey: SECRET } });
  const key = await tenant.createKey();
  const other = await (await createTenant(stack)).createKey();
  async function published() {
    const redis = new Redis(stack.redis.url);
    const texts = [];
    for (const name of await redis.keys('*')) {
      const type = await redis.type(name);
      if (type === 'hash') texts.push(...(await redis.hvals(name)));
      if (type === 'string') texts.push(await redis.get(name));
    }
    redis.disconnect();
    return texts.join();
  }
  async function expectForwarded(WEIR_ENCRYPTION_KEY) {
    const gateway = await stack.addGateway({ WEIR_ENCRYPTION_KEY });
    await until(async () => (await callGateway(gateway, key)).status === 200);
    expect(Object.values(tenant.received().at(-1).headers).join()).toContain(SECRET);
    return gateway;
  }
  expect(await published()).toContain(SECRET);
  await stack.admin.stop();

  const first = await stack.addAdmin({ WEIR_ENCRYPTION_KEY: OLD });
  await until(async () => !(await published()).includes(SECRET));
  expect(JSON.stringify(await stack.database.query('SELECT "apiKey" FROM "Upstream"'))).not.toContain(SECRET);
  const outdated = await expectForwarded(OLD);
  await first.stop();

  await expect(stack.addAdmin()).rejects.toThrow(/WEIR_ENCRYPTION_KEY is not set/);
  await expect(stack.addAdmin({ WEIR_ENCRYPTION_KEY: NEW })).rejects.toThrow(/does not hold the key/);

  await stack.addAdmin({ WEIR_ENCRYPTION_KEY: `${NEW},${OLD}` });
  await expectForwarded(NEW);
  await until(async () => (await callGateway(outdated, key)).status === 503);
  expect((await callGateway(outdated, other)).status).toBe(200);
  await until(() => outdated.lines.join().includes('WEIR_ENCRYPTION_KEY'));
  expect(outdated.lines.join()).not.toContain(SECRET);
}, 120_000);
