import { text } from 'node:stream/consumers';
import { beforeAll, expect, jest, test } from '@jest/globals';
import { ROOT_TOKEN, startBackend, startStack, statusesInTurn, until } from '#test/support';
import { expectAccessible, launchBrowser, openConsole } from './browser.js';

jest.setTimeout(120_000);

const MARKUP = '<img src=x id=injected>';
let stack, gateway, browser, key;

beforeAll(async () => {
  [stack, browser] = await Promise.all([startStack({ gateways: 0 }), launchBrowser()]);
  gateway = await stack.addGateway({ WEIR_ADMIN_URL: stack.admin.url });
  const { api, backend } = stack;
  const endpoints = Array.from({ length: 1200 }, (_, n) => ({ route: `GET /r${n}`, cost: n < 12 ? n + 1 : 1 }));
  await api.create('upstream', { upstreamId: 'shop', url: backend.url, endpoints });
  const rules = [
    { name: 'daily', limit: 20, period: 'day', align: 'first-call' },
    { name: 'spike', limit: 100, period: 'second', algorithm: 'token-bucket' },
    { name: 'parallel', limit: 8, algorithm: 'concurrency', endpoints: ['GET /r11'] },
  ];
  await api.create('rate-limit', { rateLimitId: 'pro', rules });
  await api.create('customer', { customerId: 'acme', name: MARKUP, rateLimitId: 'pro' });
  await api.patch('/tenant/default', { settings: { selfService: true } });
  key = await api.create('consumer-api-key', { name: MARKUP, customerId: 'acme' });
  await statusesInTurn(gateway, key, 3, '/r7');
  await until(async () => (await api.get('/api-calls')).body.apiCalls.length === 3);
});

test('the portal shows quota, spending, refusals and the statement, and keeps the key out of URLs and storage', async () => {
  const page = await browser.newPage({ viewport: { width: 360, height: 740 }, locale: 'en-GB' });
  const urls = [];
  page.on('request', (request) => urls.push(request.url()));
  await page.goto(`${gateway.url}/.well-known/rate-limits/portal`);
  const signIn = async (secret) => {
    await page.getByLabel('Your API key').fill(secret);
    await page.keyboard.press('Enter');
  };
  await signIn('wrong');
  await page.getByText('This API key is not known').waitFor();
  await signIn(` ${key.secret} `);
  for (const words of [
    '4 of 20',
    '2 admitted, 1 refused',
    'needs 8 free under the limit "daily"',
    'Allows 20 calls per day',
  ])
    await page.getByText(words).waitFor();
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByText('Download as a workbook').click(),
  ]);
  expect(download.suggestedFilename()).toBe('limits.xlsx');

  expect(urls.filter((url) => url.includes(key.secret))).toEqual([]);
  const probes = '[localStorage.length, sessionStorage.length, document.cookie, document.documentElement.scrollWidth]';
  expect(await page.evaluate(probes)).toEqual([0, 0, '', 360]);
  expect(await page.locator('#injected').count()).toBe(0);
  await expectAccessible(page);
});

test('on a phone the portal shows the quota while reports hang, and later all of each row, with its key', async () => {
  const { api } = stack;
  await api.create('rate-limit', { rateLimitId: 'soft', limit: 3, period: 'day', align: 'first-call', mode: 'soft' });
  await api.create('customer', { customerId: 'wide', rateLimitId: 'soft' });
  const quiet = await api.create('consumer-api-key', { name: 'quiet', customerId: 'wide', seesCustomer: true });
  const busy = await api.create('consumer-api-key', { name: 'busy', customerId: 'wide', allowedEndpoints: ['GET /*'] });
  for (let n = 20; n < 48; n++) await statusesInTurn(gateway, busy, 1, `/r${n}`);
  await statusesInTurn(gateway, busy, 1, 'POST /r1');
  await until(async () => (await api.get('/api-calls?customerId=wide')).body.apiCalls.length === 29);

  const page = await browser.newPage({ viewport: { width: 390, height: 740 }, locale: 'en-GB' });
  const held = [];
  await page.route(/\/(usage|calls|table)\?/, (route) => held.push(route));
  await page.goto(`${gateway.url}/.well-known/rate-limits/portal/`);
  await page.getByLabel('Your API key').fill(quiet.secret);
  await page.keyboard.press('Enter');
  await page.getByText('25 over the 3 included').waitFor();
  await until(() => held.length === 3);
  await Promise.all(held.splice(0).map((route) => route.continue()));
  await page.getByText('Show all 28 rows').click();
  expect(await page.locator('#usage td').getByText('busy').count()).toBe(28);
  await page.getByText('403: the key may not use this endpoint').waitFor();
  await page.getByText('Allows 3 calls per day').waitFor();
  const rightmost = `Math.max(...[...document.querySelectorAll('td, meter')].map((cell) => cell.getBoundingClientRect().right))`;
  expect(await page.evaluate(rightmost)).toBeLessThanOrEqual(390);

  await page.getByText('Download as a page').click();
  await (await until(() => held[0])).fulfill({ status: 503, json: { message: 'Not now.' } });
  const [fault, button] = await Promise.all(
    ['Not now.', 'Download as a page'].map((words) => page.getByText(words).boundingBox()),
  );
  expect(Math.abs(fault.y - button.y)).toBeLessThan(100);
});

test('the console gives a statement that prints on one page, for an API of 1,200 endpoints', async () => {
  const { page, fromMenu } = await openConsole(browser, stack.admin.url, { token: ROOT_TOKEN, path: 'customers/acme' });
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    fromMenu('Download limits', 'Statement as a web page'),
  ]);
  const paper = await browser.newPage();
  await paper.setContent(await text(await download.createReadStream()));
  expect(await paper.locator('h1').textContent()).toBe(`Rate limits for ${MARKUP}`);
  expect((await paper.pdf({ format: 'A4' })).toString('latin1').match(/\/Type \/Page\b/g)).toHaveLength(1);
});

test('the console makes a webhook, sends a test, and sends it again', async () => {
  const receiver = await startBackend();
  const tab = await openConsole(browser, stack.admin.url, { token: ROOT_TOKEN, path: 'webhooks' });
  await tab.press('New webhook');
  await tab.field('Webhook id').fill('alerts');
  await tab.field('URL').fill(receiver.url);
  await tab.press('Create webhook', tab.dialog);
  await tab.confirm('I have saved it');
  await tab.press('Send a test');
  await tab.confirm('Send a test');
  await tab.region('Deliveries').getByText('Delivered', { exact: true }).waitFor();
  await tab.fromMenu(/^Actions for msg_/, 'Send again');
  await tab.confirm('Send again');
  await until(() => receiver.requests.length === 2);
  expect(tab.faults).toEqual([]);
});
