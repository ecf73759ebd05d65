import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect } from '@jest/globals';
import axe from 'axe-core';
import { chromium } from 'playwright-core';
import { afterFile } from '#test/support';

const NAMES = ['chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome'];
const FLAGS = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];

export async function launchBrowser() {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const executablePath = process.env.CHROMIUM_PATH ?? onPath.find(existsSync);
  if (!executablePath) throw new Error('These tests need Chromium: install it, or set CHROMIUM_PATH.');
  const browser = await chromium.launch({ executablePath, args: FLAGS });
  afterFile(() => browser.close());
  return browser;
}

export async function expectAccessible(page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(`axe.run({ preload: false, resultTypes: ['violations'] })`);
  const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
  const found = serious.flatMap(({ id, nodes }) =>
    nodes.map((node) => `${page.url()} ${id}: ${node.html}\n${node.failureSummary}`),
  );
  expect(found).toEqual([]);
}

/** A new tab on the console. `faults` gathers script errors, policy violations and requests to other origins. */
export async function openConsole(browser, url: string, { token = undefined, path = '', ...options } = {}) {
  const page = await browser.newPage({ reducedMotion: 'reduce', locale: 'en-GB', ...options });
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('request', (request) => new URL(request.url()).origin === url || faults.push(request.url()));
  page.on('console', (message) => {
    if (message.type() === 'error' && !message.text().startsWith('Failed to load resource'))
      faults.push(message.text());
  });
  await page.addInitScript(
    `addEventListener('securitypolicyviolation', (event) => console.error(event.violatedDirective, event.sourceFile))`,
  );

  const tab = {
    page,
    faults,
    dialog: page.getByRole('dialog'),
    region: (name) => page.getByRole('region', { name, exact: true }),
    field: (name) => page.getByLabel(new RegExp(`^${name}( \\*)?$`)).and(page.locator('input:visible')),
    see: (text, within = page) => within.getByText(text).first().waitFor(),
    press: (name, within = page) => within.getByRole('button', { name, exact: true }).first().click(),
    follow: (name) => page.getByRole('link', { name, exact: true }).first().click(),
    /** Presses a dialog's button, and waits for the dialog to close. */
    async confirm(name) {
      await tab.press(name, tab.dialog);
      await tab.dialog.waitFor({ state: 'hidden' });
    },
    async choose(label, option) {
      await tab.field(label).last().click();
      await page.getByRole('option', { name: option }).click();
    },
    async fromMenu(menu, item) {
      await tab.press(menu);
      await page.getByRole('menuitem', { name: item }).click();
    },
    /** The error that assistive technology reads out with a field. */
    async errorOf(name) {
      const ids = await tab.field(name).and(page.locator('[aria-invalid=true]')).getAttribute('aria-describedby');
      return page.locator(`[id="${ids.split(' ').find((id) => id.endsWith('-error'))}"]`).textContent();
    },
    async settled() {
      await page.getByRole('heading', { level: 1 }).waitFor();
      await page.locator('.mantine-Skeleton-root').first().waitFor({ state: 'detached' });
    },
    async visit(newPath) {
      await page.goto(`${url}/console/${newPath}`);
      await tab.settled();
    },
    async signIn(secret) {
      await tab.field('Token').fill(secret);
      await page.keyboard.press('Enter');
      await page.getByRole('button', { name: 'Account' }).waitFor();
    },
    /** Presses Tab until the control with this text has the focus. */
    async tabTo(text) {
      for (let presses = 0; presses < 100; presses++) {
        await page.keyboard.press('Tab');
        if ((await page.evaluate('document.activeElement.textContent')) === text) return;
      }
      throw new Error(`The keyboard does not reach "${text}".`);
    },
    /** Opens a page as root, in that tenant. */
    async visitAs(token, tenantId, newPath) {
      await page.evaluate(
        (text) => sessionStorage.setItem('weir.credentials', text),
        JSON.stringify({ token, tenantId }),
      );
      await tab.visit(newPath);
    },
    expectAccessible: () => expectAccessible(page),
  };
  await tab.visit(path);
  if (token) await tab.signIn(token);
  return tab;
}
