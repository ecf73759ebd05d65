import { afterEach, beforeAll, expect, test } from '@jest/globals';
import { callGateway, ROOT_TOKEN, startStack, statusesInTurn } from '#test/support';
import { AUDIENCE, startProvider } from '../../support/provider.js';
import { launchBrowser, openConsole } from './browser.js';

let stack, tab;
beforeAll(async () => {
  stack = await startStack();
  await stack.api.create('rate-limit', { rateLimitId: 'once', limit: 1, period: 'day', align: 'first-call' });
  tab = await openConsole(await launchBrowser(), stack.admin.url, { token: ROOT_TOKEN });
});
afterEach(() => expect(tab.faults).toEqual([]));

test('an admin adds an issuer, follows a refused call to its subject, and resets it', async () => {
  const provider = await startProvider();
  await tab.follow('Issuers');
  await tab.press('New issuer');
  await tab.field('Issuer id').fill('login');
  await tab.field('Issuer').fill(provider.url);
  await tab.field('Audience').fill(AUDIENCE);
  await tab.choose('Plan', 'once');
  await tab.confirm('Create issuer');

  const token = await provider.token();
  expect(await statusesInTurn(stack.gateway, token, 2)).toEqual([200, 429]);
  await tab.follow('job');
  await tab.see('once / default');
  await tab.press('Reset counters');
  await tab.confirm('Reset counters');
  expect(await statusesInTurn(stack.gateway, token, 2)).toEqual([200, 429]);
});

test('an admin restricts a key, and moves keys to a header of their own', async () => {
  const key = await stack.api.create('consumer-api-key', { name: 'reports' });
  await tab.visit(`keys/${key.id}`);
  await tab.press('Edit');
  await tab.press('Restrict endpoints, models or addresses');
  await tab.field('Allowed endpoints').fill('GET /reports/*');
  await tab.confirm('Save key');

  await tab.visit('settings');
  await tab.press('Edit settings');
  await tab.field('Where keys are looked for').fill('header:apikey');
  await tab.confirm('Save settings');
  const statusOf = async (path) =>
    (await callGateway(stack.gateway, undefined, path, { headers: { apikey: key.secret } })).status;
  expect([await statusOf('/reports/7'), await statusOf('/orders')]).toEqual([200, 403]);
});

test('an admin imports keys, and sees a fault by its row first', async () => {
  const secret = 'a-secret-from-another-gateway';
  const choose = (plan) =>
    tab.dialog.locator('input[type=file]').setInputFiles({
      name: 'keys.csv',
      mimeType: 'text/csv',
      buffer: Buffer.from(`name,key,plan\nMill,${secret},${plan}`),
    });
  await stack.api.patch('/tenant/default', { settings: { keySources: null } });
  await tab.visit('keys');
  await tab.press('Import keys');
  await choose('twice');
  await tab.see(/row 2/, tab.dialog);
  await choose('once');
  await tab.see('1 to create', tab.dialog);
  await tab.confirm('Apply changes');
  await tab.see('Mill');
  expect(await statusesInTurn(stack.gateway, secret, 2)).toEqual([200, 429]);
});

test('an admin makes a plan that counts tokens for each end user', async () => {
  await tab.visit('plans');
  await tab.follow('New plan');
  await tab.field('Plan id').fill('tokens');
  await tab.field('Limit').fill('500');
  await tab.field('Period').fill('day');
  await tab.page.keyboard.press('Tab');
  await tab.press('Count for each end user, or count tokens');
  await tab.field('Count per').fill('header:x-user');
  await tab.field('Unit').fill('tokens');
  await tab.see(/500 tokens .*x-user/);
  await tab.press('Create plan');
  await tab.see('Keys on this plan');
  expect((await stack.api.get('/rate-limit/tokens')).body).toMatchObject({ per: ['header:x-user'], unit: 'tokens' });
});
