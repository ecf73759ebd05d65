import { expect, jest, test } from '@jest/globals';
import { openGuide, startStack, statusesInTurn, until } from '#test/support';

jest.setTimeout(120_000);

test('the guide to credits sells four searches for a dollar, once, and takes back what is left', async () => {
  const stack = await startStack();
  const { blocks, follow } = openGuide('credits', stack);
  const [setUp, grant, listen, spend, look, revoke, ...untried] = blocks;
  const [secret] = /api_key_[\w-]{20,}/.exec(await follow(setUp));
  expect(await statusesInTurn(stack.gateway, secret, 1, '/search')).toEqual([402]);
  expect(await follow(grant)).toBe('Granted 1 USD as "payment-1042". The balance is 1 USD.\n');
  expect(await follow(grant + listen)).toContain('"payment-1042" was granted before, so nothing was added.');
  expect(await follow(`SECRET=${secret}\n${spend}`)).toBe('200 200 200 ');
  await until(() => stack.backend.requests.some(({ body }) => String(body).includes('"credits.low"')));

  const shown = await follow(look);
  expect(shown).toMatch(/^USD +1 +0.75 +0 +0 +0.25$/m);
  expect(shown).toMatch(/ use +USD +-0.75 +0.25 /);
  expect(shown).toMatch(/USD FROM CREDITS +USD OWED\n.* 0.75 +0\n/);
  expect(await follow(revoke)).toContain('with the 0.25 USD that it had left. The balance is 0 USD.');
  expect(await follow('weir why acme')).toContain('is prepaid, and the customer has 0 USD in credits.');
  expect(untried).toEqual([]);
});
