import { readDocument } from './read-document.js';

const read = (text, encoding) => readDocument(Buffer.from(text, encoding), []);

test('YAML and JSON give the same document, however they were saved', () => {
  const document = { name: 'Café', text: 'a\n\nb\n' };
  expect(read('---\rname: Café\rtext: |\r  a\r\r  b\r')).toEqual(document);
  expect(read(`\uFEFF${JSON.stringify(document, null, '\t')}`, 'utf16le')).toEqual(document);
});

test('an id that looks like a number keeps its spelling', () => {
  expect(read('ids: [007, 1e3, 0x1f, no, 12, 1.5]')).toEqual({ ids: ['007', '1e3', '0x1f', 'no', 12, 1.5] });
});

test('an anchor may be used for every entry of a long list', () => {
  const { list } = read(`base: &base {limit: 1}\nlist:\n${'  - {<<: *base, period: day}\n'.repeat(20_000)}`);
  expect(list).toHaveLength(20_000);
  expect(list.at(-1)).toEqual({ limit: 1, period: 'day' });
});

test('a syntax error names its line without quoting the file', () => {
  expect(() => read('apiKey: hunter2\napiKey: hunter3')).toThrow(/^(?!.*hunter).*line 2.*duplicated/s);
});

const tenfold = Array.from({ length: 12 }, (_, at) => `a${at + 1}: &a${at + 1} [${Array(10).fill(`*a${at}`)}]`);

test.each([
  ['aliases that multiply', ['a0: &a0 x', ...tenfold].join('\n'), /2,000,000 values once its aliases are expanded/],
  ['aliases of a long text', `a: &a ${'x'.repeat(100_000)}\nb: [${Array(200).fill('*a')}]`, /over 16 MiB once/],
  ['an alias that holds itself', 'a: &a [*a]', /alias/],
  ['deep nesting', `a: ${'['.repeat(5000)}${']'.repeat(5000)}`, /maxDepth/],
  ['too many values', `a: [${'1,'.repeat(2_000_001)}]`, /more than 2,000,000 values/],
  ['two documents', 'a: 1\n---\nb: 2', /2 YAML documents/],
  ['a list', '- a', /must be a YAML mapping/],
])('%s is refused with its cause', (_, text, message) => expect(() => read(text)).toThrow(message));
