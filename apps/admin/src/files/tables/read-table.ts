import { decodeText } from '../uploads/decode-text.js';
import { invalidFile, SEND_UNALTERED } from '../uploads/refusals.js';
import { findHeader, type Header, type TableKind } from './find-header.js';
import { readDelimited } from './read-delimited.js';
import { readWorkbook } from './read-workbook.js';
import { MAX_COLUMNS, type Sheet, type SheetRow, tooManyColumns, tooManyRows } from './sheet.js';

export interface Table<Name extends string> {
  header: Header<Name>;
  /** Those below the header. */
  rows: SheetRow[];
  /** Undefined for a workbook. */
  delimiter?: string;
}

/** The content decides, since clients name the media type of a spreadsheet in too many ways. */
async function readSheets(
  file: Buffer,
  kind: TableKind<string>,
  warnings: string[],
  sheet?: string,
): Promise<(Sheet & { delimiter?: string })[]> {
  const signature = file.subarray(0, 4).toString('hex');
  if (signature === '504b0304') return readWorkbook(file, sheet);
  if (signature === 'd0cf11e0') {
    throw invalidFile('The file is an old .xls workbook or has a password. Save it as .xlsx without one, or as CSV.');
  }
  const text = decodeText(file, warnings);
  if (/^\s*(?:\{\s*"|\[\s*\{)/.test(text)) {
    throw invalidFile('The file is JSON. Tables are imported from CSV, TSV or XLSX; for JSON use POST /config/apply.');
  }
  if (/^\| ?:?-{3,}:? ?\|/m.test(text.slice(0, 4096))) {
    throw invalidFile('The file is a Markdown table. Tables are imported from CSV, TSV or XLSX.');
  }
  if (!text.includes('\n')) throw invalidFile(`The file is a single line. ${SEND_UNALTERED}`);
  return [await readDelimited(text, kind)];
}

export async function readTable<Name extends string>(
  file: Buffer,
  kind: TableKind<Name>,
  warnings: string[],
  sheet?: string,
): Promise<Table<Name>> {
  const sheets = await readSheets(file, kind, warnings, sheet);
  const tables = sheets.flatMap(({ rows, ...about }) => {
    const header = findHeader(rows, kind);
    return header ? [{ ...about, header, rows: rows.slice(rows.indexOf(header.row) + 1) }] : [];
  });
  const complete = tables.filter(({ header }) => header.missing.length === 0);
  if (complete.length > 1) {
    const names = complete.map(({ name }) => `"${name}"`).join(', ');
    throw invalidFile(`Several sheets hold ${kind.noun}: ${names}. Choose one with the sheet parameter.`);
  }
  const table = complete[0] ?? tables.sort((a, b) => b.header.score - a.header.score)[0];
  // Another sheet's size is no matter, unless the table may lie in the part of it that was not read.
  const { name, excess } = table ?? sheets.find((each) => each.excess) ?? {};
  if (excess && excess.column < MAX_COLUMNS) throw tooManyRows(`The sheet "${name}"`);
  if (excess) throw tooManyColumns(excess.row, ` of the sheet "${name}"`);
  if (!table) throw invalidFile(kind.noHeader);
  return table;
}
