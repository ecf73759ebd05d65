import { COLUMN_NAMES, type ColumnName, COLUMNS } from '../columns.js';
import type { Cell, SheetRow } from './sheet.js';

export type ImportColumn = ColumnName | 'method';

export const REQUIRED_COLUMNS: ImportColumn[] = ['rateLimitId', 'limit', 'period'];
const MAX_ROWS_ABOVE_HEADER = 50;

const OTHER_NAMES: [string, ImportColumn][] = [
  ['plan id', 'rateLimitId'],
  ['name', 'rule'],
  ['rule name', 'rule'],
  ['endpoints', 'endpoint'],
  ['route', 'endpoint'],
  ['path', 'endpoint'],
  ['method', 'method'],
  ['http method', 'method'],
];

const simplify = (title: Cell | undefined) =>
  String(title ?? '')
    .slice(0, 100)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

const COLUMN_BY_TITLE = new Map(
  [
    ...COLUMN_NAMES.flatMap((name): [string, ImportColumn][] => [
      [name, name],
      [COLUMNS[name].label, name],
    ]),
    ...OTHER_NAMES,
  ].map(([title, name]) => [simplify(title), name]),
);

export const columnOf = (title: Cell | undefined) => COLUMN_BY_TITLE.get(simplify(title));

/** Whether one letter added, dropped, changed or swapped with its neighbour turns `a` into `b`. */
function isOneSlipFrom(a: string, b: string): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const [restA, restB] = [a.slice(at), b.slice(at)];
  const swapped = restA.charAt(1) + restA.charAt(0) + restA.slice(2);
  return restA.slice(1) === restB || restA === restB.slice(1) || restA.slice(1) === restB.slice(1) || swapped === restB;
}

/** The column that an unknown title was probably meant to be: `brust`, or `Ban (minutes)`. */
export function likelyColumn(title: Cell): ImportColumn | undefined {
  const simple = simplify(title);
  const near = [...COLUMN_BY_TITLE].find(([known]) => known.length > 4 && isOneSlipFrom(simple, known));
  return near?.[1] ?? columnOf(String(title).split(/[([]/, 1)[0]);
}

export interface Header {
  row: SheetRow;
  missing: ImportColumn[];
  score: number;
}

/** The first row with every required column or, so that an error can say what it lacks, the nearest thing to one. */
export function findHeader(rows: SheetRow[]): Header | undefined {
  let best: Header | undefined;
  for (const row of rows.slice(0, MAX_ROWS_ABOVE_HEADER + 1)) {
    const names = new Set(row.cells.map(columnOf).filter(Boolean));
    const missing = REQUIRED_COLUMNS.filter((name) => !names.has(name));
    if (missing.length === 0) return { row, missing, score: Infinity };
    if (names.size > (best?.score ?? 0)) best = { row, missing, score: names.size };
  }
  return best;
}
