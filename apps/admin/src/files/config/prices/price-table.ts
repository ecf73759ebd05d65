import { pace } from '#libs/pacing';
import { AmbiguousCell, type AmountContext, type Operation, operationFields, operationSchema } from '#libs/policy';
import { readFieldCell } from '../../tables/field-cells.js';
import { readMapping, simplify, type TableKind } from '../../tables/find-header.js';
import { readTable, type Table } from '../../tables/read-table.js';
import type { Cell, SheetRow } from '../../tables/sheet.js';
import { TableIssues } from '../../tables/table-issues.js';
import { refuseUntitledCell } from '../../tables/untitled-cells.js';
import type { ImportQuery } from '../../tables/table-query.js';
import type { PriceRow } from './merge-prices.js';

type Column = keyof Operation;

const COLUMN_BY_TITLE = new Map(
  Object.entries(operationFields).flatMap(([name, { titles }]) =>
    [name, ...(titles?.split(', ') ?? [])].map((title) => [simplify(title), name as Column]),
  ),
);
/** As in "Input price per 1M tokens" or "Output ($/MTok)", once simplified. */
const PER_MILLION = /(?:per)?(?:1m|1million|million|m(?=tok))(?:tokens|tok)?$/;
/** Skipping a column with such a title could leave a model cheaper than it is. */
const MAY_BE_A_PRICE = /price|cost|token|input|output|cach|preis|prix|usd|eur/;
const NOTHING = /^(|\p{Pd}+|n\/a|none|null)$/iu;

function columnOf(title: Cell | undefined): Column | undefined {
  const simple = simplify(title);
  const perMillion = COLUMN_BY_TITLE.get(simple.replace(PER_MILLION, ''));
  return COLUMN_BY_TITLE.get(simple) ?? (perMillion?.endsWith('Price') ? perMillion : undefined);
}

function locateColumns({ header: { row, names, missing } }: Table<Column>, issues: TableIssues, warnings: string[]) {
  const positions = new Map<Column, number>();
  for (const name of missing)
    issues.add(
      row.number,
      name,
      `is missing from the header. If it has another title, pass the column "<title>=${name}"`,
    );
  for (const [at, name] of names.entries()) {
    const title = String(row.cells[at] ?? '')
      .trim()
      .slice(0, 100);
    if (name === 'skip' || !title) continue;
    if (name && positions.has(name))
      issues.add(row.number, title, `means the same as the earlier column "${issues.titles.get(name)}": remove one`);
    else if (name) {
      positions.set(name, at);
      issues.titles.set(name, title);
    } else if (MAY_BE_A_PRICE.test(simplify(title))) {
      const advice = `If it is a price for a million tokens, pass the column "${title}=inputPrice" or the like. To leave it out, pass "${title}=skip"`;
      issues.add(row.number, title, `is not known. ${advice}`);
    } else warnings.push(`The column "${title}" is no field of an operation and was skipped.`);
  }
  issues.throwIfAny();
  return positions;
}

const NO_OPERATION = /^(?:`{3}.*|(?:sub|grand )?totals?:?)$/i;

function readRow(
  { number, cells }: SheetRow,
  positions: Map<Column, number>,
  context: AmountContext,
  issues: TableIssues,
) {
  const given: Record<string, unknown> = {};
  for (const [column, at] of positions) {
    const cell = typeof cells[at] === 'string' ? cells[at].trim() : (cells[at] ?? '');
    try {
      given[column] = NOTHING.test(String(cell)) ? undefined : readFieldCell(operationFields[column], cell, context);
    } catch (error) {
      if (!(error instanceof AmbiguousCell)) throw error;
      return void issues.add(number, column, `"${String(cell).slice(0, 60)}" ${error.message}`);
    }
  }
  if (given.operation === undefined) return void issues.add(number, 'operation', 'is required');
  if (NO_OPERATION.test(given.operation as string))
    return void issues.add(
      number,
      'operation',
      'looks like a sum or a code fence, and not an operation: remove the row',
    );
  const { data, error } = operationSchema.safeParse(given);
  for (const { path, message } of error?.issues ?? []) issues.add(number, String(path[0]), message);
  return data;
}

/** A CSV, TSV or XLSX with a row for each operation. An empty cell removes its field. */
export async function readPriceTable(file: Buffer, query: ImportQuery, currency: string, warnings: string[]) {
  const mapping = readMapping(query.column ?? [], columnOf);
  const kind: TableKind<Column> = {
    noun: 'a table of prices',
    nameColumns: ({ cells }) => Array.from(cells, (cell) => mapping.get(simplify(cell)) ?? columnOf(cell)),
    findMissing: (names) => [
      ...(names.includes('operation') ? [] : ['operation' as const]),
      ...(names.some((name) => name && name !== 'skip' && name !== 'operation') ? [] : ['inputPrice' as const]),
    ],
    noHeader: 'The file has no header row with a column operation or model, and one such as inputPrice or price.',
  };
  const [table, issues] = [await readTable(file, kind, warnings, query.sheet), new TableIssues()];
  const positions = locateColumns(table, issues, warnings);
  const context = { unit: currency, mayHaveDecimalCommas: table.delimiter === ';' };
  const titles = table.header.row.cells;
  const rows = new Map<string, PriceRow & { number: number }>();
  for (const row of table.rows) {
    await pace();
    if (refuseUntitledCell(row, titles, issues)) continue;
    const isHeader = row.cells.every((cell, at) => cell === titles[at]);
    const set = !isHeader && readRow(row, positions, context, issues);
    const twin = set && rows.get(set.operation.toLowerCase());
    if (twin) issues.add(row.number, 'operation', `is the same as in row ${twin.number}: keep one of the two`);
    else if (set) rows.set(set.operation.toLowerCase(), { set, number: row.number });
  }
  issues.throwIfAny();
  return [...rows.values()];
}
