import type { WorkbookArchive, XmlVisitor } from './archive.js';
import type { NumberFormat } from './number-formats.js';
import { type Cell, type ReadOptions, type Sheet, type SheetRow, tooLarge } from './sheet.js';

const MAX_ROWS = 1_048_576;
const MAX_CELLS = 4_000_000;
/** A workbook stores a text once, however many cells show it. */
const MAX_CHARACTERS = 64_000_000;

/** Stands in for a formula that was saved without its result, so that it is refused and not taken for a blank. */
const UNCALCULATED = '#UNCALCULATED!';

/** What a workbook's sheets have in common. */
export interface WorkbookContext extends ReadOptions {
  strings: string[];
  /** By style index. A date, a time or `15 min` is stored as a number, and only its format tells it from one. */
  formats: NumberFormat[];
  cellCount: number;
  characterCount: number;
}

function countCells(context: WorkbookContext, count: number, value: Cell = ''): void {
  context.cellCount += count;
  context.characterCount += count * String(value).length;
  if (context.cellCount > MAX_CELLS) throw tooLarge('The workbook has more than 4,000,000 cells. Split it.');
  if (context.characterCount > MAX_CHARACTERS)
    throw tooLarge('The workbook has more than 64,000,000 characters. Split it.');
}

/** Gathers the runs of a cell's text, without the reading aids that Japanese editions add. */
class TextCollector {
  private text = '';
  /** Some writers give an inline text a value as well. */
  private value = '';
  private inside: string | undefined;
  private isInPhonetic = false;

  readonly visitor = {
    open: (name: string) => {
      if (name === 'rPh') this.isInPhonetic = true;
      this.inside = this.isInPhonetic ? undefined : name;
    },
    text: (text: string) => {
      if (this.inside === 't') this.text += text;
      if (this.inside === 'v') this.value += text;
    },
    close: (name: string) => {
      if (name === 'rPh') this.isInPhonetic = false;
      this.inside = undefined;
    },
  } satisfies XmlVisitor;

  take(): string {
    const text = this.text || this.value;
    this.text = this.value = '';
    return text.replace(/_x([0-9a-f]{4})_/gi, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
  }
}

export async function readSharedStrings(archive: WorkbookArchive, path: string, context: WorkbookContext) {
  const collector = new TextCollector();
  await archive.visit(path, {
    ...collector.visitor,
    close: (name) => {
      collector.visitor.close(name);
      if (name === 'si' && context.strings.push(collector.take()) > MAX_CELLS) countCells(context, Infinity);
    },
  });
}

/** `C7` is row 7, column 2. */
function position(reference: string): { row: number; column: number } {
  const [, letters = '', digits] = /^([A-Z]{1,3})(\d+)$/.exec(reference) ?? [];
  if (!letters) throw new Error('a cell has no valid address');
  const column = [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0) - 1;
  return { row: Number(digits), column };
}

function cellValue(text: string, type: string | undefined, style: number, context: WorkbookContext): Cell {
  if (text === '') return '';
  if (type === 's') return context.strings[Number(text)] ?? '#REF!';
  if (type === 'b') return String(text === '1' || text === 'true');
  if (type !== undefined && type !== 'n') return text;
  const format = context.formats[style];
  if (format === 'time') return context.readTime(Number(text));
  return format ? format.before + Number((Number(text) * format.factor).toPrecision(15)) + format.after : Number(text);
}

/** A cell that is merged downwards, as a plan's name often is, holds for each of its rows. */
function fillMerged(rows: Map<number, SheetRow>, range: string, context: WorkbookContext): void {
  const [first, last = first] = range.split(':').map(position);
  const value = rows.get(first!.row)?.cells[first!.column];
  if (value === undefined) return;
  const lastRow = Math.min(last!.row, MAX_ROWS);
  countCells(context, Math.max(lastRow - first!.row, 0), value);
  for (let number = first!.row + 1; number <= lastRow; number++) {
    const row = rows.get(number);
    if (row) row.cells[first!.column] = value;
  }
}

export async function readWorksheet(archive: WorkbookArchive, path: string, context: WorkbookContext): Promise<Sheet> {
  let excess: Sheet['excess'];
  const rows = new Map<number, SheetRow>();
  const collector = new TextCollector();
  let number = 0;
  let cell = { column: -1, type: undefined as string | undefined, style: 0, hasFormula: false };

  function store(): void {
    const text = collector.take();
    const isUncalculated = cell.hasFormula && text === '' && cell.type !== 'str';
    const value = isUncalculated ? UNCALCULATED : cellValue(text, cell.type, cell.style, context);
    if (typeof value === 'string' && !value.trim()) return;
    if (!(number <= context.maxRows) || cell.column >= context.maxColumns)
      return void (excess ??= { row: number, column: cell.column });
    countCells(context, 1, value);
    if (!rows.has(number)) rows.set(number, { number, cells: [] });
    rows.get(number)!.cells[cell.column] = value;
  }

  await archive.visit(path, {
    text: collector.visitor.text,
    open: (name, { r, t, s, ref }) => {
      collector.visitor.open(name);
      if (name === 'row') [number, cell.column] = [r ? Number(r) : number + 1, -1];
      else if (name === 'f') cell.hasFormula = true;
      else if (name === 'mergeCell' && ref) fillMerged(rows, ref, context);
      else if (name === 'c') {
        cell = { column: r ? position(r).column : cell.column + 1, type: t, style: Number(s ?? 0), hasFormula: false };
      }
    },
    close: (name) => {
      collector.visitor.close(name);
      if (name === 'c') store();
    },
  });
  return { rows: [...rows.values()], excess };
}
