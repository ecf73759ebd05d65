import { readFileSync } from 'node:fs';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const namesIn = (text, pattern) => [...text.matchAll(pattern)].map(([, name]) => name).sort();

it('lists every setting in docs/running.md, and no other', () => {
  const documented = namesIn(read('../../../docs/running.md'), /^\| `([A-Z_]+)`/gm);
  expect(documented).toEqual(namesIn(read('./settings.ts'), /^ {2}([A-Z_]+):/gm));
});
