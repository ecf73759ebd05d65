import { formatCount } from '#libs/policy';
import { fileTooLarge } from '../uploads/refusals.js';

export type { Cell, Sheet, SheetRow } from '#libs/workbook';

export const MAX_TABLE_BYTES = 32 * 1024 * 1024;
export const MAX_ROWS = 150_000;
export const MAX_COLUMNS = 100;

export const tooManyRows = (table = 'The table') =>
  fileTooLarge(`${table} has more than ${formatCount(MAX_ROWS)} rows. Split it.`);

export const tooManyColumns = (row: number, where = '') =>
  fileTooLarge(`Row ${row}${where} has more than ${MAX_COLUMNS} columns. Remove those that the table does not need.`);
