import { expect, jest, test } from '@jest/globals';
import OpenAI from 'openai';
import { modelProvider, openGuide, PROVIDER_KEY, priceOf, startStack, until } from '#test/support';
import { connectMcpClient, startMcpServer } from '../../support/mcp-servers.js';

jest.setTimeout(120_000);

const secretIn = (text) => /api_key_\w{20,}/.exec(text)[0];

test('the guides to models and to MCP work as written', async () => {
  const [stack, provider, tools] = await Promise.all([startStack(), modelProvider(), startMcpServer(2)]);
  stack.backend.respond = provider.respond;
  const used = async (count) => (await stack.api.get('/usage')).body.totals.billable === count;

  const models = openGuide('llm-tokens', stack, { env: { OPENAI_API_KEY: PROVIDER_KEY } });
  const [setUp, call, look, ...untried] = models.blocks;
  const env = { WEIR_KEY: secretIn(await models.follow(setUp.replace('https://api.openai.com', stack.backend.url))) };
  await new (async () => {}).constructor('OpenAI', 'process', call)(OpenAI, { env });
  expect(stack.backend.requests[0].headers.authorization).toBe(`Bearer ${PROVIDER_KEY}`);
  await until(() => used(1));
  const price = priceOf(provider.billed[0]) / 1e6;
  expect(await models.follow(look)).toMatch(
    new RegExp(`${(20 - price).toFixed(4).slice(0, 6)}[^]* gpt-4o .* ${price} `),
  );

  await stack.api.delete('/upstream/openai');
  const mcp = openGuide('mcp', stack, { backendUrl: tools.url });
  const { client, call: callTool } = await connectMcpClient(
    2,
    `${stack.gateway.url}/mcp`,
    secretIn(await mcp.follow(mcp.blocks[0])),
  );
  const answers = [];
  for (const name of ['search', 'erase', 'search', 'fetchPage', 'search']) answers.push(await callTool(name));
  await client.close();
  expect(answers.map((answer) => answer.code ?? answer)).toEqual(['search', 403, 'search', 'fetchPage', 429]);
  await until(() => used(4));
  expect(await mcp.follow(mcp.blocks[1])).toMatch(/^tools\/call:search .* 0.04 /m);
  expect([untried, mcp.blocks.length]).toEqual([[], 2]);
});
