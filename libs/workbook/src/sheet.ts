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
  /** The first value that lies past the bounds, and so is not in `rows`. It matters only if this sheet is used. */
  excess?: { row: number; column: number };
}

/** What the reader leaves to its caller. */
export interface ReadOptions {
  /** Default: all that are visible. */
  onlySheet?: string;
  maxRows: number;
  maxColumns: number;
  /** What a cell that is formatted as a date or a time stands for. */
  readTime(days: number): Cell;
}

/** Its message is for whoever sent the file. */
export class WorkbookError extends Error {
  constructor(
    readonly reason: 'invalid' | 'damaged' | 'too-large',
    message: string,
  ) {
    super(message);
  }
}

export const tooLarge = (message: string) => new WorkbookError('too-large', message);
