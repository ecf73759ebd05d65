import { beforeAll, expect, test } from '@jest/globals';
import { createTenant, freePort, ROOT_TOKEN, startStack, until } from '#test/support';
import { startStaffProvider } from '../../support/staff-provider.js';
import { launchBrowser, openConsole } from './browser.js';

const PEOPLE = {
  dana: { email: 'dana@example.com', email_verified: true, groups: ['support'] },
  stranger: { email: 'stranger@example.com', email_verified: true },
  unverified: { email: 'dana@example.com', email_verified: false },
};
let stack, provider, browser, other;

beforeAll(async () => {
  provider = await startStaffProvider(PEOPLE);
  [stack, browser] = await Promise.all([startStack({ env: provider.env }), launchBrowser()]);
  other = await createTenant(stack);
  await other.api.create('member', { group: 'support', role: 'viewer' });
});

async function signInAs(account, path) {
  const tab = await openConsole(browser, stack.admin.url, { path });
  await tab.press('Sign in with your identity provider');
  await tab.field('Account').fill(account);
  await tab.page.keyboard.press('Enter');
  return tab;
}

test('root adds a member, who signs in, lands where they were going, switches tenant and goes on in another when removed', async () => {
  const root = await openConsole(browser, stack.admin.url, { token: ROOT_TOKEN, path: 'members' });
  await root.press('New member');
  await root.field('Email').fill('dana@example.com');
  await root.dialog.getByRole('radio', { name: 'Admin' }).check();
  await root.expectAccessible();
  await root.confirm('Add member');

  const tab = await signInAs('dana', 'members?x=1');
  await tab.see('dana@example.com');
  expect(tab.page.url()).toBe(`${stack.admin.url}/console/members?x=1`);
  await tab.expectAccessible();
  await tab.choose('Tenant', other.tenantId);
  await tab.visit('members');
  await tab.see('support');
  expect(await tab.page.getByRole('button', { name: 'New member' }).count()).toBe(0);
  await tab.choose('Tenant', 'default');
  await tab.follow('Members');
  await tab.fromMenu('Actions for dana@example.com', 'Remove member');
  await tab.press('Remove member', tab.dialog);
  await tab.see('You are no longer a member of default.');
  await tab.see('support');
  await root.visit('audit-log');
  await root.see('Signed in · 127.0.0.1');
  expect([...root.faults, ...tab.faults.filter((fault) => !fault.startsWith(provider.url))]).toEqual([]);
});

test('signing out ends the session, and the answer cannot be used in the browser again', async () => {
  const tab = await openConsole(browser, stack.admin.url);
  const answered = tab.page.waitForRequest(/sign-in\/callback\?/);
  await tab.press('Sign in with your identity provider');
  await tab.field('Account').fill('dana');
  await tab.page.keyboard.press('Enter');
  await tab.page.getByRole('button', { name: 'Account' }).waitFor();
  const { token } = JSON.parse(await tab.page.evaluate(`sessionStorage.getItem('weir.credentials')`));
  await tab.fromMenu('Account', 'Sign out');
  await until(async () => (await stack.api.as({ token }).get('/whoami')).status === 401);
  await tab.page.goto('about:blank');
  await tab.page.goto((await answered).url());
  await tab.see('This sign-in was not started in this tab.');
  await tab.expectAccessible();
});

test.each([
  ['stranger', 'stranger@example.com is no member of any tenant'],
  ['unverified', 'Your email is not verified'],
])('the account %s is told why it is refused', async (account, message) => {
  const tab = await signInAs(account);
  await tab.see(message);
  expect(await tab.page.evaluate('sessionStorage.length')).toBe(0);
});

test("an upstream's targets are entered as lines, and their health is shown", async () => {
  const tab = await openConsole(browser, stack.admin.url, { token: ROOT_TOKEN });
  await tab.visitAs(ROOT_TOKEN, other.tenantId, 'upstreams/backend');
  await tab.press('Edit');
  await tab.press('Several instances, and health checks');
  const dead = `http://127.0.0.1:${await freePort()}`;
  await tab.dialog.getByRole('textbox', { name: 'Targets' }).fill(`${dead}\n${stack.backend.url} 3\n`);
  await tab.field('Health check path').fill('/health');
  await tab.confirm('Save upstream');
  await tab.see('health check: ECONNREFUSED', tab.region('Health'));
  await tab.see(/^Up$/, tab.region('Health'));
  await tab.expectAccessible();
  expect((await other.api.get('/upstream/backend')).body).toMatchObject({
    targets: [
      { url: dead, weight: 1 },
      { url: stack.backend.url, weight: 3 },
    ],
    healthCheck: { path: '/health', interval: '10s' },
  });
  expect(tab.faults).toEqual([]);
});
