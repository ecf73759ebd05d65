import { beforeAll, expect, jest, test } from '@jest/globals';
import { createTenant, startBackend, startStack, until } from '#test/support';
import { nextAttemptAt } from '../../../apps/admin/src/partners/webhooks/attempt.js';
import { dumpPostgres } from '../../stores/admin/helpers.js';
import { listen } from '../../stores/partners/helpers.js';

jest.setTimeout(120_000);

const [OLD_KEY, NEW_KEY] = ['a', 'b'].map((letter) => letter.repeat(32));
const answering = (status, headers) => (_, response) => response.writeHead(status, headers).end();
const sendTest = async (api, id = 'alerts') => (await api.post(`/webhook/${id}/test`)).body;
const afterAttempts = (hook, count) =>
  until(async () => (await hook.deliveries()).find(({ attempts }) => attempts === count));
const makeDue = ({ deliveryId }) =>
  stack.database.query(`UPDATE "Delivery" SET "nextAttemptAt" = '2000-01-01' WHERE "deliveryId" = $1`, [deliveryId]);
let stack;

beforeAll(async () => {
  stack = await startStack({ gateways: 0, env: { WEIR_ENCRYPTION_KEY: OLD_KEY } });
});

test('a failed delivery is retried under the same id, and can be sent again by hand', async () => {
  const { api } = await createTenant(stack);
  const hook = await listen(api, { respond: answering(500) });
  const { deliveryId } = await sendTest(api);
  expect(await afterAttempts(hook, 1)).toMatchObject({ state: 'pending', lastStatus: 500 });
  hook.receiver.respond = answering(204);
  expect(await afterAttempts(hook, 2)).toMatchObject({ state: 'delivered', lastError: null, nextAttemptAt: null });
  await api.post(`/webhook/alerts/deliveries/${deliveryId}/resend`);
  await afterAttempts(hook, 3);
  expect(hook.receiver.requests.map(({ headers }) => headers['webhook-id'])).toEqual(Array(3).fill(deliveryId));
  expect(hook.events()[2]).toMatchObject({ type: 'webhook.test', text: 'This is a test of the webhook "alerts".' });
});

test('a chat tool gets the one sentence, signed, in a body that has only its own fields', async () => {
  const { api } = await createTenant(stack);
  const bodyFor = async (format) => {
    const hook = await listen(api, { webhookId: format, format });
    await sendTest(api, format);
    return until(() => hook.events()[0]);
  };
  const text = expect.stringMatching(/^This is a test/);
  const content = {
    type: 'AdaptiveCard',
    version: '1.2',
    body: [{ type: 'RichTextBlock', inlines: [{ type: 'TextRun', text }] }],
  };
  expect(await Promise.all(['slack', 'google-chat', 'discord', 'teams'].map(bodyFor))).toEqual([
    { text },
    { text },
    { content: text, allowed_mentions: { parse: [] } },
    { type: 'message', attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', content }] },
  ]);
  expect((await api.patch('/webhook/teams', { format: null })).body.format).toBe('standard');
});

test('it heeds Retry-After, follows no redirect, and gives up after ten attempts', async () => {
  const { api } = await createTenant(stack);
  const elsewhere = await startBackend();
  const hook = await listen(api, { respond: answering(307, { location: elsewhere.url, 'retry-after': '3600' }) });
  await sendTest(api);
  let delivery = await afterAttempts(hook, 1);
  expect(Math.round((Date.parse(delivery.nextAttemptAt) - Date.parse(delivery.lastAttemptAt)) / 60_000)).toBe(60);
  while (delivery.state === 'pending') {
    await makeDue(delivery);
    delivery = await afterAttempts(hook, delivery.attempts + 1);
  }
  expect(await hook.deliveries('state=failed')).toMatchObject([
    { attempts: 10, lastError: expect.stringMatching(/redirects/) },
  ]);
  expect(elsewhere.requests).toEqual([]);
});

test('the waits add up to about a day, and Retry-After may be a date', () => {
  const hours =
    [1, 2, 3, 4, 5, 6, 7, 8, 9].reduce((sum, attempts) => sum + nextAttemptAt(attempts, '', 0).getTime(), 0) /
    3_600_000;
  expect(hours).toBeGreaterThan(18);
  expect(hours).toBeLessThan(30);
  expect(nextAttemptAt(1, new Date(600_000).toUTCString(), 0)).toEqual(new Date(600_000));
  expect(nextAttemptAt(1, '9'.repeat(30), 0)).toEqual(new Date(86_400_000));
});

test('410 disables a webhook, which says why until it is enabled', async () => {
  const { api } = await createTenant(stack);
  const hook = await listen(api, { respond: answering(410) });
  await sendTest(api);
  expect((await afterAttempts(hook, 1)).state).toBe('failed');
  expect((await api.get('/webhook/alerts')).body).toMatchObject({
    enabled: false,
    disabledReason: expect.stringMatching(/410/),
  });
  expect((await api.post('/webhook/alerts/test')).status).toBe(409);
  expect((await api.patch('/webhook/alerts', { enabled: true })).body.disabledReason).toBeNull();
});

test('a receiver that hangs delays no other, and what a killed process was sending is taken over', async () => {
  const { api } = await createTenant(stack);
  const [slow, quick] = [await listen(api, { respond: () => {} }), await listen(api, { webhookId: 'quick' })];
  const queued = await Promise.all(Array.from({ length: 30 }, () => sendTest(api)));
  await until(() => slow.receiver.requests.length > 0);
  await sendTest(api, 'quick');
  await afterAttempts(quick, 1);
  expect((await slow.deliveries()).filter(({ attempts }) => attempts > 0)).toEqual([]);
  expect(slow.receiver.requests.length).toBeLessThanOrEqual(8);

  await stack.admin.kill();
  slow.receiver.respond = answering(200);
  for (const delivery of queued) await makeDue(delivery);
  await stack.admin.restart();
  await until(async () => (await slow.deliveries('state=delivered')).length === 30);
});

test("an admin's webhook is bound by upstreamHosts, and a tenant has at most 20", async () => {
  const { api, tenantId } = await createTenant(stack);
  const admin = stack.api.as({ token: (await api.create('admin-token', { role: 'admin' })).secret });
  const create = (webhookId) => admin.post('/webhook/create', { webhookId, url: stack.backend.url });
  expect((await create('w')).status).toBe(403);
  await stack.api.patch(`/tenant/${tenantId}`, { upstreamHosts: [new URL(stack.backend.url).host] });
  for (let n = 0; n < 20; n++) expect((await create(`w${n}`)).status).toBe(201);
  expect((await create('more')).body.message).toMatch(/at most 20/);
  expect((await admin.patch('/webhook/w0', { url: stack.admin.url })).status).toBe(403);
});

test('the secret is shown once, is stored encrypted, and survives a change of the encryption key', async () => {
  const { api } = await createTenant(stack);
  const hook = await listen(api);
  await stack.admin.restart({ WEIR_ENCRYPTION_KEY: `${NEW_KEY},${OLD_KEY}` });
  await stack.admin.restart({ WEIR_ENCRYPTION_KEY: NEW_KEY });
  await sendTest(api);
  await hook.heard(1);
  const answers = await Promise.all(
    ['/webhook', '/webhook/alerts', '/audit-log', '/config'].map((path) => api.get(path)),
  );
  expect(JSON.stringify(answers) + (await dumpPostgres(stack.database))).not.toContain('whsec_');
  expect(stack.admin.lines.join()).not.toMatch(/whsec_|url-secret/);
});
