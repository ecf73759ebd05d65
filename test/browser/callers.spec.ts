import { afterEach, beforeAll, expect, test } from '@jest/globals';
import { callGateway, ROOT_TOKEN, startStack, statusesInTurn } from '#test/support';
import { AUDIENCE, startProvider } from '../support/provider.js';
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
  await tab.press('Restrict endpoints or addresses');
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
