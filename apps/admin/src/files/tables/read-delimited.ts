import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseNow } from 'csv-parse/sync';
import { invalidFile } from '../uploads/refusals.js';
import { findHeader, type TableKind } from './find-header.js';
import { MAX_COLUMNS, MAX_ROWS, type Sheet, type SheetRow, tooManyColumns, tooManyRows } from './sheet.js';

const DELIMITERS = [',', ';', '\t', '|'];
const CHUNK_BYTES = 64 * 1024;
const MAX_ROW_BYTES = 1024 * 1024;

const optionsFor = (delimiter: string): Options => ({
  delimiter,
  record_delimiter: '\n',
  relax_column_count: true,
  relax_quotes: true,
  ltrim: true,
  max_record_size: MAX_ROW_BYTES,
  // Whatever lies past the last column arrives as one cell.
  ignore_last_delimiters: MAX_COLUMNS + 1,
});

/** The delimiter is the one that yields a header: counting characters is misled by titles and by `1,000`. */
function detectDelimiter(text: string, kind: TableKind<string>): string {
  const scores = DELIMITERS.map((delimiter) => {
    const options = { ...optionsFor(delimiter), skip_records_with_error: true, skip_empty_lines: true, to: 500 };
    const records = parseNow(text.slice(0, CHUNK_BYTES), options);
    const rows = records.filter((cells) => cells.some(Boolean)).map((cells) => ({ number: 0, cells }));
    return findHeader(rows, kind)?.score ?? 0;
  });
  return DELIMITERS[scores.indexOf(Math.max(...scores))]!;
}

/** Spreadsheets save rows that were only formatted as lines of delimiters, at times a million of them. */
function withoutBlankEnd(text: string, delimiter: string): string {
  let end = text.length;
  while (end > 0 && (text[end - 1] === delimiter || text[end - 1] === '\n')) end--;
  // The last row keeps its own blank cells, since their number tells of a shift.
  const lineEnd = text.indexOf('\n', end);
  return lineEnd < 0 ? text : text.slice(0, lineEnd);
}

function checkLineCount(text: string): void {
  let lines = 1;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) {
    if (++lines > MAX_ROWS) throw tooManyRows();
  }
}

async function* inChunks(bytes: Buffer) {
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
    yield bytes.subarray(at, at + CHUNK_BYTES);
    await setImmediate();
  }
}

/** CSV or TSV. Other requests are served between its chunks. */
export async function readDelimited(
  wholeText: string,
  kind: TableKind<string>,
): Promise<Sheet & { delimiter: string }> {
  const delimiter = detectDelimiter(wholeText, kind);
  const text = withoutBlankEnd(wholeText, delimiter);
  checkLineCount(text);
  const parser = Readable.from(inChunks(Buffer.from(text))).pipe(parse(optionsFor(delimiter)));
  const rows: SheetRow[] = [];
  let number = 0;
  try {
    for await (const cells of parser as AsyncIterable<string[]>) {
      number++;
      if (cells.splice(MAX_COLUMNS)[0]?.replaceAll(delimiter, '').trim()) throw tooManyColumns(number);
      if (cells.some((cell) => cell.trim())) rows.push({ number, cells });
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause = error.code === 'CSV_MAX_RECORD_SIZE' ? 'is longer than 1 MiB, or opens' : 'opens';
    throw invalidFile(`Row ${parser.info.records + 1} ${cause} a quote (") that is never closed.`);
  }
  return { rows, delimiter };
}
