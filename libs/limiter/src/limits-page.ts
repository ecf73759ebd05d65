import type { CounterList } from '#libs/policy';

export const MAX_LIMIT_ROWS = 1000;
const MAX_CHARACTERS = 500_000;

/** At least one item, if there is one, and then as many as fit both bounds. `weigh` gives the characters beyond a row's usual. */
export function fitting<Item>(items: Iterable<Item>, maxRows: number, weigh: (item: Item) => number): Item[] {
  const page: Item[] = [];
  let characters = 0;
  for (const item of items) {
    if (page.push(item) === maxRows || (characters += weigh(item)) >= MAX_CHARACTERS) break;
  }
  return page;
}

const lengthOf = (texts: string[] = []) => texts.reduce((sum, text) => sum + text.length, 0);

/** The counters of one answer, from a position in the list. */
export const pageOfCounters = (counters: CounterList, offset: number) =>
  fitting(
    counters.from(offset),
    MAX_LIMIT_ROWS,
    ({ endpoint, rule }) => endpoint?.route.length ?? lengthOf(rule.source.endpoints),
  );
