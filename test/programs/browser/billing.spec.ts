import { readFileSync } from 'node:fs';
import { afterEach, beforeAll, expect, jest, test } from '@jest/globals';
import { parse } from 'csv-parse/sync';
import { callGateway, createTenant, eventually, prepaidTenant, statusesInTurn, until } from '#test/support';
import { addNote, billedCustomer, inMs, MONTHLY, startBillingStack } from '../../stores/billing/helpers.js';
import { launchBrowser, openConsole } from './browser.js';

jest.setTimeout(180_000);

const NOTE = 'Some usage was lost, so calls may be missing.';
const SHOPS = 55;

let stack, browser, tab, acme, period;

beforeAll(async () => {
  [stack, browser] = await Promise.all([startBillingStack(), launchBrowser()]);
  acme = await billedCustomer(stack, { name: 'Acme Ltd' });
  const { api, key } = acme;
  await addNote(stack, acme, NOTE);
  await api.create('rate-limit', {
    rateLimitId: 'small',
    rules: [{ name: 'own', limit: 1, ...MONTHLY, mode: 'soft' }],
  });
  await statusesInTurn(stack.gateway, key, 1, '/');
  const late = callGateway(stack.gateway, key, '/?hold&tokens=7');
  await until(() => acme.received().length === 2);
  await api.patch('/customer/acme', { rateLimitId: 'small' });
  await statusesInTurn(stack.gateway, key, 3, '/?tokens=10');
  await api.patch('/customer/acme', { billingAnchor: inMs(-1000) });
  [period] = await acme.closed(1);
  stack.answers.release();
  await late;

  for (let n = 1; n <= SHOPS; n++) await api.create('customer', { customerId: `shop-${n}` });
  await api.create('customer', { customerId: 'gone' });
  await api.delete('/customer/gone');
  await acme.closed(2);
  for (let n = 1; n <= 25; n++) await api.patch(`/customer/shop-${n}`, { billingAnchor: inMs(-1000) });
  await acme.closed(27);
  await until(async () => (await acme.current()).late.billable === 1);
});

afterEach(async () => {
  await tab?.page.close();
  expect(tab?.faults ?? []).toEqual([]);
});

async function open(path, { tenant = acme, role = 'viewer', ...options } = {}) {
  const { secret } = await tenant.api.create('admin-token', { role });
  tab = await openConsole(browser, stack.admin.url, { token: secret, path, ...options });
  return { ...tab, secret };
}

const rowsOf = (name) => tab.region(name).locator('tbody tr');
const countRows = (name, count) => eventually(() => rowsOf(name).count(), count);
const cellsOf = async (row) => (await row.locator('td').allInnerTexts()).map((text) => text.replace(/\s+/g, ' '));
const inUtc = (time) => time.slice(0, 16).replace('T', ' ');

test('complete periods show their figures, lines and notes, a page at a time', async () => {
  const { follow, press, see, expectAccessible } = await open('');
  await follow('Billing');
  await countRows('Complete periods', 25);
  await press('Next');
  await countRows('Complete periods', 2);
  const [pro, small] = period.lines.map(({ from }) => `From ${inUtc(from)}:`);
  expect(await cellsOf(rowsOf('Complete periods').last())).toEqual([
    'Acme Ltd acme',
    `${inUtc(period.from)} to ${inUtc(period.to)}`,
    `pro ${pro} 1 billable, 100 tokens small ${small} 3 billable, 30 tokens, 2 requests of overage`,
    '4',
    '130 tokens 100 estimated',
    '2 requests',
    NOTE,
  ]);
  await expectAccessible();
  await follow('gone');
  await countRows('Complete periods', 1);
  await see('Deleted', rowsOf('Complete periods'));
});

test('open periods are fetched only on request or for one customer, and show what came late', async () => {
  const { page, follow, press, choose, see } = await open('plans');
  const asked = [];
  page.on('request', (request) => /\/usage\/billing(\?|$)/.test(request.url()) && asked.push(request.url()));
  await follow('Billing');
  await countRows('Complete periods', 25);
  expect(asked).toEqual([]);
  await press('Load all');
  await countRows('Open periods', 50);
  await press(`Show more (${SHOPS + 1 - 50} left)`);
  await countRows('Open periods', SHOPS + 1);
  await Promise.all([page.waitForEvent('download'), tab.fromMenu('Download', 'as CSV')]);

  await choose('Customer', 'Acme Ltd');
  await countRows('Open periods', 1);
  await see('Includes late usage from earlier periods: 1 billable, 7 tokens.', tab.region('Open periods'));
  expect(asked.map((url) => new URL(url).search)).toEqual(['', '?customerId=acme']);
});

test('the download has every page of the chosen UTC days, and the token is in no address', async () => {
  const { page, field, fromMenu, see, secret } = await open('billing', { timezoneId: 'Pacific/Auckland' });
  const urls = [];
  page.on('request', (request) => urls.push(request.url()));
  async function download() {
    const [file] = await Promise.all([page.waitForEvent('download'), fromMenu('Download', 'as CSV')]);
    expect(file.suggestedFilename()).toBe('billing.csv');
    return parse(readFileSync(await file.path()), { columns: true });
  }
  await field('First day').fill('2020-01-01');
  expect(await download()).toHaveLength(27);
  await field('Last day').fill('2020-01-31');
  await see('Nothing matches');
  expect(await download()).toEqual([]);
  expect(Object.fromEntries(new URL(urls.findLast((url) => url.includes('csv'))).searchParams)).toEqual({
    from: '2020-01-01T00:00:00.000Z',
    to: '2020-02-01T00:00:00.000Z',
    format: 'csv',
  });
  expect(urls.filter((url) => url.includes(secret))).toEqual([]);
});

test("a customer's page shows what is billable, and leads to its periods, which fit a phone", async () => {
  const { page, region, follow, see } = await open('customers/acme', { viewport: { width: 360, height: 740 } });
  await see(NOTE, region('This billing period'));
  expect(await region('This billing period').innerText()).toMatch(/Billable\s+1\s/);
  await follow('All periods');
  await countRows('Complete periods', 1);
  expect(await page.evaluate('document.documentElement.scrollWidth - innerWidth')).toBe(0);
});

/** An admin's console in a tenant of its own, on a machine whose clock is in none of the customers' zones. */
async function openCustomer(fields = undefined) {
  const tenant = await createTenant(stack);
  if (fields) await tenant.api.create('customer', { customerId: 'shop', ...fields });
  await open(fields ? 'customers/shop' : 'customers', { tenant, role: 'admin', timezoneId: 'America/Los_Angeles' });
  const stored = async () => {
    const { billingAnchor, billingTimeZone } = (await tenant.api.get('/customer/shop')).body;
    return [billingAnchor, billingTimeZone];
  };
  async function edit(...entries) {
    await tab.press('Edit');
    for (const [name, value] of entries) await fill(name, value);
    await tab.confirm('Save customer');
    return stored();
  }
  return { stored, edit };
}

async function fill(name, value) {
  await tab.field(name).fill(value);
  await tab.field(name).blur();
}

test('a billing date without a time is midnight in the billing zone, and an unknown zone is refused', async () => {
  const { stored } = await openCustomer();
  await tab.press('New customer');
  await fill('Customer id', 'shop');
  await tab.press('Set a billing date or time zone');
  await fill('Billing date', '2024-01-15');
  await fill('Billing time zone', 'Paris');
  await tab.press('Create customer');
  expect(await tab.errorOf('Billing time zone')).toContain('Must be an IANA time zone');
  await tab.expectAccessible();
  await fill('Billing time zone', 'Europe/Paris');
  await tab.confirm('Create customer');
  expect(await stored()).toEqual(['2024-01-14T23:00:00.000Z', 'Europe/Paris']);
  await tab.see('Europe/Paris', tab.region('Details'));
});

test('an edit moves the anchor only when its date or time is changed', async () => {
  const [anchor, zone] = ['2024-01-14T23:30:45.678Z', 'Europe/Paris'];
  const { edit } = await openCustomer({ billingAnchor: anchor, billingTimeZone: zone });
  await tab.press('Edit');
  const shown = await Promise.all(['Billing date', 'Time of day'].map((name) => tab.field(name).inputValue()));
  expect(shown).toEqual(['2024-01-15', '00:30']);
  await tab.confirm('Cancel');
  expect(await edit(['Name', 'Shop'])).toEqual([anchor, zone]);
  await tab.page.getByRole('heading', { name: 'Shop', exact: true }).waitFor();
  expect(await edit(['Billing date', '2024-01-16'], ['Billing date', '2024-01-15'])).toEqual([anchor, zone]);
  expect(await edit(['Billing time zone', 'Asia/Tokyo'])).toEqual([anchor, 'Asia/Tokyo']);
  await tab.see('Asia/Tokyo', tab.region('Details'));
  for (const [name, value, expected] of [
    ['Time of day', '10:00', '2024-01-15T01:00:00.000Z'],
    ['Time of day', '', '2024-01-14T15:00:00.000Z'],
  ]) {
    expect(await edit([name, value])).toEqual([expected, 'Asia/Tokyo']);
    await tab.page.locator(`time[datetime="${expected}"]`).first().waitFor();
  }
  expect(await edit(['Billing date', ''], ['Billing time zone', ''])).toEqual([null, 'UTC']);
});

test("the API's warning about a customer is shown", async () => {
  const { edit } = await openCustomer({ billingAnchor: '2024-01-15' });
  expect(await edit(['Billing time zone', 'Europe/Paris'])).toEqual(['2024-01-15T00:00:00.000Z', 'Europe/Paris']);
  await tab.see('billing months run from day 15 at 01:00');
});

test('a prepaid plan is written, and credits are added, spent, shown to the partner and revoked', async () => {
  const tenant = await prepaidTenant(stack, { unit: 'USD' }, { settings: { selfService: true } });
  await open('plans', { tenant, role: 'admin' });
  await tab.follow('New plan');
  await fill('Plan id', 'top-up');
  await tab.choose('Mode', 'Prepaid');
  await fill('Alert below', '20');
  await tab.press('Create plan');
  const rules = async () => (await tenant.api.get('/rate-limit/top-up')).body.rules;
  await eventually(rules, [{ name: 'default', mode: 'prepaid', alertBelow: 20 }]);

  await tab.visit('customers/acme');
  await tab.see('No credits yet');
  await tab.press('Add credits');
  await fill('Amount', '12.5');
  await fill('Grant id', 'order-7');
  await tab.expectAccessible();
  await tab.confirm('Add credits');
  expect((await tenant.call('/priced')).status).toBe(200);
  await tab.visit('customers/acme');
  await tab.see('12.43 USD', tab.region('Credits'));
  await tab.see('order-7', tab.region('History of credits'));
  await tab.expectAccessible();

  const gateway = await stack.addGateway({ WEIR_ADMIN_URL: stack.admin.url });
  await stack.api.patch('/tenant/default', { settings: { selfService: true } });
  const portal = await browser.newPage();
  await portal.goto(`${gateway.url}/.well-known/rate-limits/portal`);
  await portal.getByLabel('Your API key').fill(tenant.key.secret);
  await portal.keyboard.press('Enter');
  await portal.getByText('12.43').first().waitFor();
  await portal.waitForTimeout(2000);
  expect(await portal.content()).not.toContain('order-7');

  await tab.fromMenu('Actions for order-7', 'Revoke');
  await tab.confirm('Revoke');
  expect(await tenant.totals()).toMatchObject({ granted: 12.5, used: 0.07, revoked: 12.43, balance: 0 });
});
