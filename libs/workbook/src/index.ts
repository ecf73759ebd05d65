export {
  columnLetter,
  linesNeeded,
  rowXml,
  sheetEnd,
  type SheetInfo,
  sheetStart,
  STYLE,
  WORKBOOK_MEDIA_TYPE,
} from './parts.js';
export { readWorkbook } from './read-workbook.js';
export { type Cell, type Sheet, type SheetRow, WorkbookError } from './sheet.js';
export { type AddSheet, streamWorkbook } from './write-workbook.js';
export { guardFormula, unguardFormula } from './formula-guard.js';
