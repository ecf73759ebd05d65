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

/** These could also head a column that is no part of the table, so they count only where no surer name does. */
const LOOSER_NAMES: Partial<Record<ImportColumn, string>> = {
  rateLimitId: 'plan name, tier, level, package, Tarif, Paket, Stufe, offre, forfait, formule, niveau, palier',
  rule: 'Regel, règle',
  endpoint:
    'API endpoint, API path, API route, URL path, endpoint path, path pattern, URI, Endpunkt, Pfad, chemin, point de terminaison',
  method: 'verb, HTTP verb, Methode, HTTP-Methode, méthode HTTP',
  limit:
    'rate limit, rate, quota, requests, calls, max requests, request limit, Anfragen, Aufrufe, Kontingent, Grenze, limite, requêtes, appels',
  period: 'window, time window, interval, Zeitraum, Zeitfenster, Intervall, pro, période, fenêtre, intervalle, par',
  burst: 'burst size, burst limit, rafale',
  periodTimeSpan: 'ban duration, ban time, Sperre, Sperrzeit, blocage',
  algorithm: 'Algorithmus, algorithme',
  timeZone: 'Zeitzone, fuseau horaire',
  mode: 'Modus',
  description: 'Beschreibung',
};

/** Without accents, letter case, spaces and punctuation. */
export const simplify = (title: Cell | undefined) =>
  String(title ?? '')
    .slice(0, 100)
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

const bySimpleTitle = (names: [string, ImportColumn][]) =>
  new Map(names.map(([title, name]) => [simplify(title), name]));
const COLUMN_BY_TITLE = bySimpleTitle([
  ...COLUMN_NAMES.flatMap((name): [string, ImportColumn][] => [
    [name, name],
    [COLUMNS[name].label, name],
  ]),
  ...OTHER_NAMES,
]);
const COLUMN_BY_LOOSER_TITLE = bySimpleTitle(
  Object.entries(LOOSER_NAMES).flatMap(([name, titles]) =>
    titles.split(', ').map((title): [string, ImportColumn] => [title, name as ImportColumn]),
  ),
);

export const columnOf = (title: Cell | undefined) => COLUMN_BY_TITLE.get(simplify(title));

/** What the sender says that some titles mean, by their simple form. */
export type ColumnMapping = Map<string, ImportColumn | 'skip'>;

/** For each cell of a row, the column that it would head. */
function nameColumns({ cells }: SheetRow, mapping: ColumnMapping): Header['names'] {
  const titles = Array.from(cells, simplify);
  const sure = titles.map((title) => mapping.get(title) ?? COLUMN_BY_TITLE.get(title));
  const names = sure.map((name, at) => {
    const looser = COLUMN_BY_LOOSER_TITLE.get(titles[at]!);
    return name ?? (sure.includes(looser) ? undefined : looser);
  });
  // In `Limit, Per`, that is the period.
  const per = names.includes('period') || mapping.has('per') ? -1 : titles.indexOf('per');
  return per < 0 ? names : names.with(per, 'period');
}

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
  names: (ImportColumn | 'skip' | undefined)[];
  missing: ImportColumn[];
  score: number;
}

/** The first row with every required column or, so that an error can say what it lacks, the nearest thing to one. */
export function findHeader(rows: SheetRow[], mapping: ColumnMapping): Header | undefined {
  let best: Header | undefined;
  for (const row of rows.slice(0, MAX_ROWS_ABOVE_HEADER + 1)) {
    const names = nameColumns(row, mapping);
    const score = new Set(names.filter(Boolean)).size;
    const missing = REQUIRED_COLUMNS.filter((name) => !names.includes(name));
    if (missing.length === 0) return { row, names, missing, score: Infinity };
    if (score > (best?.score ?? 0)) best = { row, names, missing, score };
  }
  return best;
}
