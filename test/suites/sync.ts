import { describe, expect, test } from '@jest/globals';
import { callGateway, countStatuses, createTenant, readMetric, until } from '#test/support';

/** No window ends while a test runs. */
const LASTING = { period: '300d', align: 'first-call' };

/** What holds across gateways, on any Redis. `getStack()` gives a started stack with three gateways. */
export function describeSync(getStack) {
  const onEach = (key, path) => Promise.all(getStack().gateways.map((gateway) => callGateway(gateway, key, path)));
  const statuses = async (key, path) => [...new Set((await onEach(key, path)).map((answer) => answer.status))];
  const limits = async (key) => [...new Set((await onEach(key)).map((answer) => answer.headers['x-ratelimit-limit']))];
  const spread = (key, options) => (index) => callGateway(getStack().gateways[index % 3], key, '/', options);

  async function applied(writing) {
    const { status, headers, body } = await writing;
    expect([status < 300, headers.get('weir-sync')]).toEqual([true, 'applied']);
    return body;
  }

  describe('over three gateways', () => {
    test.each([
      ['fixed-window', 1000, LASTING],
      ['sliding-window', 300, { period: '300d' }],
      ['token-bucket', 300, { period: '300d' }],
    ])(
      '%s: of %i calls at once at limit 100, exactly 100 pass and reach the backend',
      async (algorithm, calls, rule) => {
        const tenant = await createTenant(getStack());
        const key = await tenant.keyWithPlan({ algorithm, limit: 100, ...rule });
        expect(await countStatuses(calls, spread(key))).toEqual({ 200: 100, 429: calls - 100 });
        expect(tenant.received()).toHaveLength(100);
      },
    );

    test('leaky-bucket: one call leaves, exactly the queue waits, and the rest are refused', async () => {
      const tenant = await createTenant(getStack());
      const key = await tenant.keyWithPlan({ algorithm: 'leaky-bucket', limit: 2, period: 'minute', burst: 20 });
      const hangUp = new AbortController();
      const answered = [];
      for (let index = 0; index < 60; index++) {
        const signal = AbortSignal.any([hangUp.signal]);
        spread(key, { signal })(index).then(
          ({ status }) => answered.push(status),
          () => {},
        );
      }
      await until(() => answered.length >= 40);
      const held = await Promise.all(getStack().gateways.map((gateway) => readMetric(gateway, 'weir_held_requests')));
      hangUp.abort();
      expect(answered.toSorted()).toEqual([200, ...Array(39).fill(429)]);
      expect(held[0] + held[1] + held[2]).toBe(20);
    });

    test('concurrency: exactly the limit is in flight', async () => {
      const { backend } = getStack();
      const tenant = await createTenant(getStack());
      const key = await tenant.keyWithPlan({ algorithm: 'concurrency', limit: 20 });
      const [usual, waiting] = [backend.respond, []];
      backend.respond = (_, response) => waiting.push(response);
      let answered = 0;
      const counting = countStatuses(100, (index) => spread(key)(index).finally(() => answered++));
      await until(() => answered + waiting.length === 100);
      backend.respond = usual;
      for (const response of waiting) response.end();
      expect(await counting).toEqual({ 200: 20, 429: 80 });
    });

    test("a key's plan and its customer's are charged together or not at all", async () => {
      const tenant = await createTenant(getStack());
      await tenant.api.create('rate-limit', { rateLimitId: 'shared', limit: 30, ...LASTING });
      await tenant.api.create('customer', { customerId: 'shop', rateLimitId: 'shared' });
      const first = await tenant.keyWithPlan({ limit: 20, ...LASTING }, { customerId: 'shop' });
      const second = await tenant.keyWithPlan({ limit: 20, ...LASTING }, { customerId: 'shop' });
      expect(await countStatuses(60, spread(first))).toEqual({ 200: 20, 429: 40 });
      expect(await countStatuses(60, spread(second))).toEqual({ 200: 10, 429: 50 });
      const { body } = await tenant.api.get(`/consumer-api-key/${second.consumerApiKeyId}/limits`);
      expect(body.limits).toMatchObject([
        { scope: 'key', remaining: 10 },
        { scope: 'customer', remaining: 0 },
      ]);
    });
  });

  describe('the first request after an answered write sees it, on every gateway', () => {
    test('a rebind, an edit and a deletion', async () => {
      const { api, keyWithPlan } = await createTenant(getStack());
      const key = await keyWithPlan({ limit: 100, ...LASTING });
      const { consumerApiKeyId } = key;
      expect(await limits(key)).toEqual(['100']);
      await applied(api.post('/rate-limit/create', { rateLimitId: 'bigger', limit: 200, ...LASTING }));
      await applied(api.post('/api-keys/apply-rate-limit', { consumerApiKeyId, rateLimitId: 'bigger' }));
      expect(await limits(key)).toEqual(['200']);
      await applied(api.patch('/rate-limit/bigger', { limit: 6 }));
      expect(await statuses(key)).toEqual([429]);
      await applied(api.post('/api-keys/apply-rate-limit', { consumerApiKeyId, rateLimitId: null }));
      expect(await limits(key)).toEqual([undefined]);
      await applied(api.delete(`/consumer-api-key/${consumerApiKeyId}`));
      expect(await statuses(key)).toEqual([401]);
    });

    test('a key that was unknown a moment ago, a customer, a setting and an upstream', async () => {
      const { api, tenantId } = await createTenant(getStack());
      const secret = `imported-secret-of-${tenantId}`;
      expect(await statuses(secret)).toEqual([401]);
      await api.create('customer', { customerId: 'shop' });
      await applied(api.post('/consumer-api-key/create', { name: 'moved in', secret, customerId: 'shop' }));
      expect(await statuses(secret)).toEqual([200]);
      await api.create('rate-limit', { rateLimitId: 'fallback', limit: 50, ...LASTING });
      await applied(api.patch(`/tenant/${tenantId}`, { settings: { defaultRateLimitId: 'fallback' } }));
      expect(await limits(secret)).toEqual(['50']);
      await applied(api.delete('/upstream/backend'));
      expect(await statuses(secret)).toEqual([404]);
      await applied(api.patch('/customer/shop', { enabled: false }));
      expect(await statuses(secret)).toEqual([401]);
    });

    test('each of 25 edits, while other calls keep the caches busy', async () => {
      const { api, keyWithPlan } = await createTenant(getStack());
      const key = await keyWithPlan({ limit: 1_000_000, ...LASTING });
      let editing = true;
      const traffic = (async () => {
        for (let rounds = 0; editing && rounds < 5000; rounds++) expect(await statuses(key)).toEqual([200]);
      })();
      try {
        for (let limit = 1_000_001; limit <= 1_000_025; limit++) {
          await applied(api.patch(`/rate-limit/${key.rateLimitId}`, { limit }));
          expect(await limits(key)).toEqual([String(limit)]);
        }
      } finally {
        editing = false;
        await traffic;
      }
    });
  });
}
