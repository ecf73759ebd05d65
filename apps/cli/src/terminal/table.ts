import stringWidth from 'string-width';
import { formatCount } from '#libs/policy';
import { printable, printLines } from './output.js';

export type Fields = Record<string, unknown>;
/** Each heading, with the field it shows or a function that gives its value. */
export type Columns<Row = Fields> = Record<string, (keyof Row & string) | ((row: Row) => unknown)>;

const MAX_CELL_LENGTH = 140;

function formatValue(value: unknown): string {
  if (value === null || value === undefined || value === '') return '-';
  if (typeof value === 'number') return formatCount(value);
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function formatCell(value: unknown): string {
  const text = printable(formatValue(value));
  return text.length > MAX_CELL_LENGTH ? `${text.slice(0, MAX_CELL_LENGTH - 1)}…` : text;
}

/** Columns of numbers are aligned to the right. */
export function printTable<Row>(rows: Row[], columns: Columns<Row>): void {
  const paddedColumns = Object.entries(columns).map(([heading, source]) => {
    const values = rows.map((row) => (typeof source === 'function' ? source(row) : row[source]));
    const isNumeric = values.some((value) => typeof value === 'number');
    const cells = [heading, ...values.map(formatCell)];
    const widths = cells.map((cell) => stringWidth(cell));
    const widest = widths.reduce((most, width) => Math.max(most, width));
    return cells.map((cell, line) => {
      const padding = ' '.repeat(widest - widths[line]!);
      return isNumeric ? padding + cell : cell + padding;
    });
  });
  const lineAt = (line: number) => paddedColumns.map((cells) => cells[line]).join('  ');
  printLines(Array.from({ length: rows.length + 1 }, (_, line) => lineAt(line).trimEnd()));
}

const isFilled = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && Object.keys(value).length > 0;

/** One resource, a field to a line. What is nested is indented, and an item of a list takes one line. */
export function printFields(fields: Fields, indent = ''): void {
  const given = Object.entries(fields).filter(([, value]) => typeof value !== 'object' || isFilled(value));
  const widest = given.reduce((most, [name]) => Math.max(most, name.length), 0);
  for (const [name, value] of given) {
    if (!isFilled(value)) {
      printLines([`${indent}${name.padEnd(widest)}  ${formatValue(value)}`]);
      continue;
    }
    printLines([indent + name]);
    if (Array.isArray(value)) printLines(value.map((item) => `${indent}  ${formatItem(item)}`));
    else printFields(value, `${indent}  `);
  }
}

function formatItem(item: unknown): string {
  if (!isFilled(item)) return formatValue(item);
  return Object.entries(item)
    .map(([name, value]) => `${name}: ${formatValue(value)}`)
    .join(', ');
}
