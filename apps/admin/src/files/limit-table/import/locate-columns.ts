import { ALGORITHMS } from '#libs/policy';
import { readChoice, splitRate } from '../../tables/cell-values.js';
import { simplify } from '../../tables/find-header.js';
import { type ColumnMapping, type ImportColumn, likelyColumn } from './header.js';
import type { Table } from '../../tables/read-table.js';
import { quote } from './rule-cells.js';
import type { TableIssues } from '../../tables/table-issues.js';

/** So many of an unknown column's cells are looked at. */
const CELLS_JUDGED = 1000;
const METHOD = '(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS)';
const ROUTE = new RegExp(`^(?:${METHOD}\\s+)?/[\\w{:*]\\S*(?:$|[,;\\n])`, 'i');
const METHODS = new RegExp(`^${METHOD}(?:[\\s,/|]+${METHOD})*$`);
const STARTS_WITH_NUMBER = /^\d/;

/** What makes a column that is not known look like a part of the rules: one such cell, under such a title if one is given. */
const SIGNS: [meant: ImportColumn, cell: (text: string) => boolean, title?: RegExp][] = [
  ['endpoint', (text) => ROUTE.test(text)],
  ['endpoint', Boolean, /\b(?:endpoints?|routes?|paths?|operations?)$/],
  ['method', (text) => METHODS.test(text)],
  ['algorithm', (text) => (ALGORITHMS as readonly unknown[]).includes(readChoice(ALGORITHMS)(text))],
  ['mode', (text) => /^(?:shadow|enforce|soft|prepaid)$/i.test(text)],
  ['per', (text) => /^(?:header|query|param|claim):\S+$/i.test(text)],
  ['timeZone', (text) => /^(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)\/\w/.test(text)],
  ['burst', (text) => STARTS_WITH_NUMBER.test(text), /\b(?:burst|queue)/],
  ['periodTimeSpan', (text) => STARTS_WITH_NUMBER.test(text), /\b(?:ban|block|lockout|cool ?down|penalty)\b/],
  [
    'limit',
    (text) => STARTS_WITH_NUMBER.test(text),
    /\b(?:limit|quota|concurren|rp[smhd]\b|(?:requests|calls) ?(?:per|\/))/,
  ],
  ['limit', (text) => /^\d[\d,. ]*[kM]? ?(?:req\w*|calls)\b/.test(text) && splitRate(text) !== undefined],
];

function suspicionOf(title: string, at: number, { rows }: Table<ImportColumn>): string | undefined {
  const words = title.replace(/(?<=\p{Ll})(?=\p{Lu})|_/gu, ' ').toLowerCase();
  const cells = rows
    .map(({ cells }) =>
      String(cells[at] ?? '')
        .trim()
        .slice(0, 200),
    )
    .filter(Boolean)
    .slice(0, CELLS_JUDGED);
  for (const [meant, fits, titled] of SIGNS) {
    const sign = (titled?.test(words) ?? true) && cells.find((cell) => fits(cell));
    if (sign)
      return `is not known, and ${quote(sign)} in it looks like a rule's ${meant}. Name it ${meant} or give it rows of its own; or, to leave it out, pass the column "${title}=skip"`;
  }
  return undefined;
}

/** Beside a price, such a column says nothing of the limit, so it is not taken for the unit by itself. */
const hintFor = (title: string, positions: Map<ImportColumn, number>) =>
  /^(?:currency|währung|einheit|devise|monnaie|unité)$/i.test(title) && !positions.has('unit')
    ? ' So the limits count calls, unless they have a currency sign. If they are amounts of money, name that column "unit".'
    : '';

/** Where each column is. One that could change the rules is never merely skipped. */
export function locateColumns(
  table: Table<ImportColumn>,
  mapping: ColumnMapping,
  issues: TableIssues,
  warnings: string[],
) {
  const { row, names, missing } = table.header;
  const titleAt = (at: number) =>
    String(row.cells[at] ?? '')
      .trim()
      .slice(0, 100);
  const positions = new Map<ImportColumn, number>();
  names.forEach((name, at) => {
    if (!name || name === 'skip') return;
    const twin = issues.titles.get(name);
    if (twin) return issues.add(row.number, titleAt(at), `means the same as the earlier column "${twin}": remove one`);
    positions.set(name, at);
    issues.titles.set(name, titleAt(at));
  });
  for (const name of missing) {
    issues.add(
      row.number,
      name,
      `is missing from the header. If it has another title, pass the column "<title>=${name}"`,
    );
  }
  for (const title of mapping.keys()) {
    if (!row.cells.map(simplify).includes(title))
      issues.add(row.number, title, 'was passed as a column, but is not in the header');
  }
  names.forEach((name, at) => {
    if (name) return;
    const title = titleAt(at);
    // Skipping a misspelt column would quietly drop a limit.
    const meant = title && likelyColumn(title);
    const suspicion = suspicionOf(title, at, table);
    // "Operation" is also what OpenAPI calls an endpoint.
    const orElse = meant === 'operations' && suspicion ? ` If not: it ${suspicion}` : '';
    const fault = meant && !positions.has(meant) ? `is not known: did you mean ${meant}?${orElse}` : suspicion;
    if (fault) issues.add(row.number, title || String(at + 1), fault);
    else if (title)
      warnings.push(
        `The column ${quote(title)} is not part of a limit table and was skipped.${hintFor(title, positions)}`,
      );
  });
  issues.throwIfAny();
  return positions;
}
