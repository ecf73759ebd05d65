import { readDocument } from '../uploads/read-document.js';
import { parseConfig } from './parse-config.js';

const parse = (text) => parseConfig(readDocument(Buffer.from(text), []));
const expiring = (time) =>
  parse(`customers:\n- customerId: c\n  overrides:\n    default:\n      limit: 5\n      expiresAt: ${time}\n`);

test.each(['1e6', '1.0E+6', '1_000_000'])('the limit %s is a number, and an id like it is not', async (number) => {
  const { rateLimits } = await parse(`rateLimits:\n- {rateLimitId: ${number}, limit: ${number}, period: hour}\n`);
  expect(rateLimits).toMatchObject([{ rateLimitId: number, rules: [{ limit: 1e6 }] }]);
});

test.each([
  '2030-01-31 00:00:00+00:00',
  '2030-01-31 01:00:00 +1',
  '2030-01-31t00:00:00.000Z',
  '2030-01-31 05:30:00+0530',
])('%s is a time', async (time) => {
  expect(Date.parse((await expiring(time)).customers[0].overrides.default.expiresAt)).toBe(Date.UTC(2030, 0, 31));
});

test('a time without a zone is refused', () => expect(expiring('2030-01-31 00:00:00')).rejects.toThrow(/with a zone/));
