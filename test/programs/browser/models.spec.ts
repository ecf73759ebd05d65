import { expect, jest, test } from '@jest/globals';
import { callGateway, eventually, modelProvider, PROVIDER_KEY, ROOT_TOKEN, startStack, until } from '#test/support';
import { launchBrowser, openConsole } from './browser.js';

jest.setTimeout(180_000);

test('a provider is set up and priced in the console, and its usage by model is a chart', async () => {
  const [stack, browser, provider] = await Promise.all([startStack(), launchBrowser(), modelProvider()]);
  const { api, backend, gateway } = stack;
  backend.respond = provider.respond;
  const tab = await openConsole(browser, stack.admin.url, { token: ROOT_TOKEN, path: 'upstreams' });
  const { page, field, press } = tab;
  await press('New upstream');
  await field('Upstream id').fill('openai');
  await field('URL').fill(backend.url);
  await tab.choose('Protocol', 'OpenAI');
  await field('Backend key').fill(PROVIDER_KEY);
  await press('Set headers for the backend');
  await page.getByLabel('Backend headers').fill('OpenAI-Project: proj_1\n');
  await tab.expectAccessible();
  await tab.confirm('Create upstream');

  await press('Add operation');
  await field('Operation').fill('model-4.1');
  await field('Output price').fill('10');
  await press('Save operation', tab.dialog);
  expect(await tab.errorOf('Input price')).toMatch(/required beside/);
  await field('Input price').fill('2,5');
  await tab.expectAccessible();
  await tab.confirm('Save operation');
  await press('Import prices');
  await page.locator('input[type=file]').setInputFiles({
    name: 'prices.csv',
    mimeType: 'text/csv',
    buffer: Buffer.from('model,input,output\nmodel-*,1,2\n'),
  });
  await tab.see('model-*', tab.dialog);
  await tab.dialog.getByRole('button', { name: /^Apply/ }).click();
  const operations = [
    { operation: 'model-4.1', inputPrice: 2.5, outputPrice: 10 },
    { operation: 'model-*', inputPrice: 1, outputPrice: 2 },
  ];
  const stored = async () => (await api.get('/upstream/openai')).body;
  await eventually(
    stored,
    expect.objectContaining({ operations, timeout: '10m', undeclared: 'refuse', headerNames: ['OpenAI-Project'] }),
  );
  await tab.visit('upstreams/openai');
  await tab.expectAccessible();

  await api.create('customer', { customerId: 'acme' });
  const key = await api.create('consumer-api-key', { customerId: 'acme' });
  for (const model of ['model-4.1', ...'abcdefg'].map((name) => name.replace(/^.$/, 'model-$&')))
    await callGateway(gateway, key, 'POST /v1/chat/completions', { body: JSON.stringify({ model, user: 'out=1000' }) });
  expect(backend.requests[0].headers).toMatchObject({
    'openai-project': 'proj_1',
    authorization: `Bearer ${PROVIDER_KEY}`,
  });
  await until(async () => (await api.get('/usage')).body.totals.units['output-tokens'] === 8000);
  await tab.visit('');
  const panel = tab.region('Models and tools');
  await panel.locator('.recharts-bar-rectangle path').first().waitFor();
  const rows = await panel.getByRole('row').allInnerTexts();
  expect([rows.length, rows[1], rows[7]]).toEqual([
    8,
    expect.stringMatching(/model-4.1\s+1\s+0.0100/),
    expect.stringMatching(/Others\s+2\s/),
  ]);
  await tab.expectAccessible();
  await tab.visit('calls');
  await tab.see('model-4.1');
  expect(tab.faults).toEqual([]);
});
