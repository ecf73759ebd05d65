import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { atOnce } from '#libs/policy';
import { RequestFault } from '../../platform/outcomes.js';
import { fieldTree } from './field-tree.js';
import { walkJson } from './walk-json.js';

const RUNS = { seed: 20_261_225, numRuns: 3000 };

function walk(text, paths = []) {
  const [body, found] = [Buffer.from(text), new Map()];
  atOnce(
    walkJson(body, fieldTree(paths), (path, { from, to }) =>
      found.set(path, JSON.parse(body.toString('utf8', from, to))),
    ),
  );
  return found;
}

function succeeds(parse, Fault) {
  try {
    return Boolean([parse()]);
  } catch (error) {
    if (error.name !== Fault.name && !(error instanceof Fault)) throw error;
    return false;
  }
}

test('it takes just what JSON.parse takes, however a document is damaged', () => {
  const piece = fc.constantFrom('', ...'{}[]",:\\ \n\t0-+.eEu\0\x7fé', 'true', 'null', '\\u00', '{}', '[]', '""');
  const property = (document, place, cut, text) => {
    const at = place % (document.length + 1);
    const damaged = (document.slice(0, at) + text + document.slice(at + cut)).toWellFormed();
    expect(succeeds(() => walk(damaged), RequestFault)).toBe(succeeds(() => JSON.parse(damaged), SyntaxError));
  };
  fc.assert(fc.property(fc.json({ maxDepth: 3 }), fc.nat(), fc.nat(2), piece, property), RUNS);
});

test('it sees each character of a long text, wherever it lies and whatever stands around it', () => {
  const characters = [...Array(256).keys()].map((code) => String.fromCharCode(code));
  const texts = [...' !#]~é€'].flatMap((filler) =>
    characters.flatMap((character) =>
      [0, 1, 2, 3, 4].map((at) => `"${filler.repeat(at)}${character}${filler.repeat(9)}"`),
    ),
  );
  const differs = (text) => succeeds(() => walk(text), RequestFault) !== succeeds(() => JSON.parse(text), SyntaxError);
  expect(texts.filter(differs)).toEqual([]);
});

test('it finds what JSON.parse finds', () => {
  const name = fc.constantFrom('a', 'b', '0', '"a"', 'a\\', '}');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.integer(),
      name,
      fc.constant(null),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(name, tie('value')),
    ),
  }));
  const property = (document, steps, indent) => {
    const expected = steps.reduce(
      (parent, step) => (typeof parent === 'object' ? parent?.[step] : undefined),
      document,
    );
    expect(JSON.stringify(walk(JSON.stringify(document, null, indent), [steps.join('.')]).get(steps.join('.')))).toBe(
      JSON.stringify(expected),
    );
  };
  fc.assert(
    fc.property(value, fc.array(fc.constantFrom('a', 'b', '0'), { minLength: 1, maxLength: 2 }), fc.nat(2), property),
    RUNS,
  );
});

test.each([
  ['a long text', `"${'x'.repeat(2 ** 21)}"`],
  ['a long text of escapes', `"x${'\\"'.repeat(2 ** 20)}"`],
  ['spaces', `${' '.repeat(2 ** 21)}1`],
  ['small values', `[${'{},'.repeat(700_000)}1]`],
])('it pauses within %s', (_, text) => {
  expect([...walkJson(Buffer.from(text), fieldTree(['a']), () => {})].length).toBeGreaterThanOrEqual(15);
});

test('a field that does not matter may be repeated, and nesting is bounded', () => {
  expect(walk('{"x":1,"x":2,"X":{"a":1,"a":2},"a":3}', ['a']).get('a')).toBe(3);
  expect(() => walk('{"a":1,"a\\u0000b":2}', ['a'])).toThrow('letter case');
  expect(() => walk('['.repeat(501))).toThrow('nested');
});
