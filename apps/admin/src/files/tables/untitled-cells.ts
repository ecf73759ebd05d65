import type { SheetRow } from './sheet.js';
import type { TableIssues } from './table-issues.js';

const isBlank = (cell: SheetRow['cells'][number] | undefined) => !String(cell ?? '').trim();

/** True if the row has a cell without a title above it, which is then added to `issues`. */
export function refuseUntitledCell(
  { number, cells }: SheetRow,
  titles: SheetRow['cells'],
  issues: TableIssues,
): boolean {
  const stray = cells.findIndex((cell, at) => !isBlank(cell) && isBlank(titles[at]));
  if (stray < 0) return false;
  issues.add(number, String(stray + 1), 'has no column title above it: put a cell that holds the separator in quotes');
  return true;
}
