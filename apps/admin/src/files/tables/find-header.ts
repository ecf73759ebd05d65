import { invalidField } from '../../platform/http/errors.js';
import type { Cell, SheetRow } from './sheet.js';

const MAX_ROWS_ABOVE_HEADER = 50;

/** Without accents, letter case, spaces and punctuation. */
export const simplify = (title: Cell | undefined) =>
  String(title ?? '')
    .slice(0, 100)
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

/** Whether one letter added, dropped, changed or swapped with its neighbour turns `a` into `b`. */
export function isOneSlipFrom(a: string, b: string): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const [restA, restB] = [a.slice(at), b.slice(at)];
  const swapped = restA.charAt(1) + restA.charAt(0) + restA.slice(2);
  return restA.slice(1) === restB || restA === restB.slice(1) || restA.slice(1) === restB.slice(1) || swapped === restB;
}

/** What the sender says that some titles mean, by their simple form. */
export type ColumnMapping<Name extends string> = Map<string, Name | 'skip'>;

/** From `Stufe=rateLimitId`, as the `column` parameter has them. */
export function readMapping<Name extends string>(
  pairs: string[],
  columnOf: (title: string) => Name | undefined,
): ColumnMapping<Name> {
  return new Map(
    pairs.map((pair) => {
      const [, title = '', given = ''] = /^(.+)=([^=]+)$/s.exec(pair) ?? [];
      const name = given.trim() === 'skip' ? 'skip' : columnOf(given);
      if (simplify(title) && name) return [simplify(title), name];
      throw invalidField(
        'column',
        `"${pair}" must be a title, = and one of Weir's columns or skip, such as Stufe=rateLimitId`,
      );
    }),
  );
}

/** What tells one kind of table from anything else in a file. */
export interface TableKind<Name extends string> {
  /** Such as "a limit table". */
  noun: string;
  /** For each cell of a row, the column that it would head. */
  nameColumns(row: SheetRow): Header<Name>['names'];
  findMissing(names: Header<Name>['names']): Name[];
  /** The refusal of a file without one. */
  noHeader: string;
}

export interface Header<Name extends string> {
  row: SheetRow;
  names: (Name | 'skip' | undefined)[];
  missing: Name[];
  score: number;
}

/** The first row with every required column or, so that an error can say what it lacks, the nearest thing to one. */
export function findHeader<Name extends string>(rows: SheetRow[], kind: TableKind<Name>): Header<Name> | undefined {
  let best: Header<Name> | undefined;
  for (const row of rows.slice(0, MAX_ROWS_ABOVE_HEADER + 1)) {
    const names = kind.nameColumns(row);
    const score = new Set(names.filter(Boolean)).size;
    const missing = kind.findMissing(names);
    if (missing.length === 0) return { row, names, missing, score: 1000 + score };
    if (score > (best?.score ?? 0)) best = { row, names, missing, score };
  }
  return best;
}
