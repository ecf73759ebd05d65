import type { Readable } from 'node:stream';
import {
  type AddSheet,
  columnLetter,
  linesNeeded,
  rowXml,
  sheetEnd,
  type SheetInfo,
  sheetStart,
  streamWorkbook,
  STYLE,
} from '#libs/workbook';
import { type ColumnName, COLUMNS, type LimitRow, type LimitTable, NUMERIC_COLUMNS, readableText } from '../columns.js';
import { NO_LIMITS } from './text-formats.js';

/** Excel opens no sheet with more than 1,048,576 rows, so a longer table goes on in another. */
const ROWS_PER_SHEET = 1_000_000;
const MAX_WIDTH = 50;

function columnWidth(name: ColumnName, rows: LimitRow[]): number {
  const padding = NUMERIC_COLUMNS.includes(name) ? 6 : 3;
  const longest = Math.max(...rows.map((row) => readableText(row[name]).length + padding));
  return Math.min(Math.max(longest, COLUMNS[name].label.length + padding + 1), MAX_WIDTH);
}

function aboutSheet({ title, generatedAt, columns }: LimitTable, isEmpty: boolean): string {
  const asOf = `As of ${generatedAt.toISOString().slice(0, 16).replace('T', ' ')} UTC.`;
  const rows = [
    rowXml(1, [title], 1.5, [STYLE.title]),
    rowXml(2, [isEmpty ? `${NO_LIMITS} ${asOf}` : asOf], 1, [0]),
    rowXml(4, ['Column', 'Meaning'], 1, [STYLE.header, STYLE.header]),
    ...columns.map((name, at) => rowXml(at + 5, [COLUMNS[name].label, COLUMNS[name].meaning])),
  ];
  return sheetStart([24, 105], false) + rows.join('') + sheetEnd();
}

async function addSheets(addSheet: AddSheet, table: LimitTable, rowsPerSheet: number, signal: AbortSignal) {
  const { columns } = table;
  const batches = table.batches[Symbol.asyncIterator]();
  signal.addEventListener('abort', () => void batches.return?.().catch(() => {}));
  let batch = await batches.next();
  const isEmpty = batch.done === true;
  // Widths come before the rows in the file, so they are taken from the first batch.
  const widths = columns.map((name) => columnWidth(name, batch.done ? [] : batch.value));
  const labels = columns.map((name) => COLUMNS[name].label);
  const headerStyles = columns.map((name) => (NUMERIC_COLUMNS.includes(name) ? STYLE.numberHeader : STYLE.header));
  const cellsOf = (row: LimitRow) =>
    columns.map((name) => (typeof row[name] === 'number' ? row[name] : readableText(row[name])));

  async function* tableSheet(sheet: SheetInfo) {
    let rowNumber = 1;
    yield sheetStart(widths, true) + rowXml(rowNumber, labels, 1, headerStyles);
    for (; !batch.done && rowNumber <= rowsPerSheet; batch = await batches.next()) {
      yield batch.value
        .map(cellsOf)
        .map((cells) => rowXml(++rowNumber, cells, linesNeeded(cells, widths)))
        .join('');
    }
    sheet.tableRange = `A1:${columnLetter(columns.length - 1)}${rowNumber}`;
    yield sheetEnd(sheet.tableRange);
  }

  for (let number = 1; number === 1 || !batch.done; number++) {
    const sheet = { name: number > 1 ? `Limits ${number}` : 'Limits' };
    await addSheet(sheet, tableSheet(sheet));
  }
  await addSheet({ name: 'About' }, aboutSheet(table, isEmpty));
}

/** Rows are read no faster than the client takes them, and no more are read once it has gone. */
export function writeWorkbook(table: LimitTable, rowsPerSheet = ROWS_PER_SHEET): Readable {
  return streamWorkbook((addSheet, closed) => addSheets(addSheet, table, rowsPerSheet, closed));
}
