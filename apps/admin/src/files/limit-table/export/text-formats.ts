import { escapeMarkdown } from '#libs/markup';
import { stringify } from 'csv-stringify/sync';
import { guardFormula } from '#libs/workbook';
import { cellText, COLUMNS, type LimitTable, NUMERIC_COLUMNS, readableText } from '../columns.js';

export const NO_LIMITS = 'No limits apply.';

export async function* writeCsv({ columns, batches }: LimitTable): AsyncGenerator<string> {
  // RFC 4180 ends records with CRLF. Quoting ; and tab keeps a cell whole in spreadsheets that split on those too.
  const options = { record_delimiter: '\r\n', quoted_match: /[;\t\r\n]/ };
  yield stringify([columns], options);
  for await (const rows of batches) {
    const records = rows.map((row) => columns.map((name) => guardFormula(cellText(row[name]))));
    yield stringify(records, options);
  }
}

export async function* writeJson({ columns, batches, generatedAt }: LimitTable): AsyncGenerator<string> {
  yield `{"generatedAt":${JSON.stringify(generatedAt)},"rows":[`;
  let separator = '\n';
  for await (const rows of batches) {
    yield separator + rows.map((row) => JSON.stringify(row, columns)).join(',\n');
    separator = ',\n';
  }
  yield '\n]}\n';
}

const markdownRow = (cells: string[]) => `| ${cells.join(' | ')} |\n`;

export async function* writeMarkdown({ title, columns, batches, generatedAt }: LimitTable): AsyncGenerator<string> {
  yield `# ${escapeMarkdown(title)}\n\n`;
  yield markdownRow(columns.map((name) => COLUMNS[name].label));
  yield markdownRow(columns.map((name) => (NUMERIC_COLUMNS.includes(name) ? '---:' : '---')));
  let isEmpty = true;
  for await (const rows of batches) {
    isEmpty = false;
    yield rows.map((row) => markdownRow(columns.map((name) => escapeMarkdown(readableText(row[name]))))).join('');
  }
  yield `\n${isEmpty ? `${NO_LIMITS} ` : ''}As of ${generatedAt.toISOString()}.\n`;
}
