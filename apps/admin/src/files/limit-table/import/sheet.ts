import { fileTooLarge } from '../../uploads/refusals.js';

export const MAX_TABLE_BYTES = 32 * 1024 * 1024;
export const MAX_ROWS = 150_000;
export const MAX_COLUMNS = 100;

/** A workbook's numbers stay numbers, since 1.234 there is never a thousand and something. */
export type Cell = string | number;

export interface SheetRow {
  /** As a spreadsheet shows it, from 1. */
  number: number;
  cells: (Cell | undefined)[];
}

export interface Sheet {
  name?: string;
  /** Those that are not blank. */
  rows: SheetRow[];
}

export const tooManyRows = () =>
  fileTooLarge(`The table has more than ${MAX_ROWS.toLocaleString('en-US')} rows. Split it by plan.`);

export const tooManyColumns = (row: number) =>
  fileTooLarge(`Row ${row} has more than ${MAX_COLUMNS} columns. Remove those that the table does not need.`);
