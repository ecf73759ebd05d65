import type { WorkbookArchive } from './archive.js';

/** What a cell's format makes of its number: a date or a time, or a number with words around it. */
export type NumberFormat = 'time' | { before: string; after: string; factor: number } | undefined;

/** Excel's own limit is 65,490. */
const MAX_STYLES = 100_000;
const PERCENT = { before: '', after: '%', factor: 100 };
/** Quoted and escaped text, what stands in brackets, padding, and any other character. */
const TOKEN = /"[^"]*"|\\.|\[[^\]]*\]|[_*].|General|E[+-]|./gi;

/** ECMA-376 part 1, section 18.8.30. */
function builtIn(id: number): NumberFormat {
  if ((id >= 14 && id <= 22) || (id >= 45 && id <= 47)) return 'time';
  return id === 9 || id === 10 ? PERCENT : undefined;
}

const isDigits = (token: string) => /^(?:[0#?]|General)$/i.test(token);
const literal = (token: string) =>
  /^["\\]/.test(token) ? token.replace(/^["\\]|"$/g, '') : /^[\p{L} /%]$/u.test(token) ? token : '';

/** Section 18.8.31. Only the first part of a code counts, which is for positive numbers. */
function parseCode(code: string): NumberFormat {
  const all: string[] = code.slice(0, 255).match(TOKEN) ?? [];
  if (all.some((token) => /^(?:[dhmsy]|\[(?:h+|m+|s+)\])$/i.test(token))) return 'time';
  const tokens = all.includes(';') ? all.slice(0, all.indexOf(';')) : all;
  const [first, last] = [tokens.findIndex(isDigits), tokens.findLastIndex(isDigits)];
  if (first < 0) return undefined;
  const before = tokens.slice(0, first).map(literal).join('');
  const words = tokens
    .slice(last + 1)
    .map(literal)
    .join('');
  // A comma after the digits shows thousands, and a letter then says so. The number itself is whole.
  const after = tokens[last + 1] === ',' ? words.replace(/^\s*\p{L}+\.?/u, '') : words;
  return /[\p{L}%]/u.test(before + after) ? { before, after, factor: tokens.includes('%') ? 100 : 1 } : undefined;
}

/** By style index. */
export async function readNumberFormats(archive: WorkbookArchive, path: string): Promise<NumberFormat[]> {
  const custom = new Map<string | undefined, NumberFormat>();
  const styles: NumberFormat[] = [];
  let isInCellFormats = false;
  await archive.visit(path, {
    open: (name, { numFmtId, formatCode = '' }) => {
      if (custom.size + styles.length > MAX_STYLES) throw new Error('it has too many styles');
      if (name === 'numFmt') custom.set(numFmtId, parseCode(formatCode));
      if (name === 'cellXfs') isInCellFormats = true;
      if (name === 'xf' && isInCellFormats)
        styles.push(custom.has(numFmtId) ? custom.get(numFmtId) : builtIn(Number(numFmtId)));
    },
    close: (name) => void (isInCellFormats &&= name !== 'cellXfs'),
  });
  return styles;
}
