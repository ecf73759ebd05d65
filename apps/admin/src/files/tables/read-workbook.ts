import { DAY, formatDuration } from '#libs/policy';
import { readWorkbook as readSheets, type Sheet, WorkbookError } from '#libs/workbook';
import { fileTooLarge, invalidFile, SEND_UNALTERED } from '../uploads/refusals.js';
import { MAX_COLUMNS, MAX_ROWS } from './sheet.js';

/** A time counts in days. More than a year's worth is a date, which no column takes. */
function readTime(days: number): string {
  if (days > 366) return `the date ${new Date(Date.UTC(1899, 11, 30 + days)).toJSON()?.slice(0, 10)}`;
  return formatDuration(Math.round(days * DAY));
}

/** The visible sheets of an .xlsx file, or the one that is named. */
export function readWorkbook(file: Buffer, onlySheet?: string): Promise<Sheet[]> {
  return readSheets(file, { onlySheet, maxRows: MAX_ROWS, maxColumns: MAX_COLUMNS, readTime }).catch(
    ({ reason, message }: WorkbookError) => {
      if (reason === 'too-large') throw fileTooLarge(message);
      throw invalidFile(reason === 'damaged' ? `${message} ${SEND_UNALTERED}` : message);
    },
  );
}
