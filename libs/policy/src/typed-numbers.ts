// Numbers as people type them, into a table's cell or a form's field. What is not recognised is passed on as text.

type Cell = string | number;

/** A cell that could be read in two ways. The message follows the cell's text. */
export class AmbiguousCell extends Error {}

export const plainText = (cell: Cell) => String(cell).normalize('NFKC').toLowerCase().replace(/\s+/g, ' ');

export function readWholeNumber(cell: Cell): Cell {
  if (typeof cell === 'number') return Number(cell.toPrecision(15));
  const text = plainText(cell).replace(/^\+/, '');
  if (/^[1-9]\d{0,2}\.\d{3}$/.test(text)) {
    throw new AmbiguousCell(`could be ${Number(text)} or ${text.replace('.', '')}: write it without the dot`);
  }
  // Thousands apart, as in 1,000,000, 1 000 000 or India's 10,00,000, then perhaps a decimal part of zeros.
  const grouped = /^([1-9]\d{0,2}(?:([,. '’_])\d{3}(?:\2\d{3})*|(?:,\d\d)+,\d{3}))(?:(?!\2)[.,]0+|\.0{1,2})?$/.exec(
    text,
  );
  if (grouped) return Number(grouped[1]!.replace(/\D/g, ''));
  if (/^\d+(?:\.0+|,0{1,2})?$/.test(text)) return parseInt(text);
  const [, mantissa] = /^(\d(?:[.,]\d+)?)e\+?\d{1,2}$/.exec(text) ?? [];
  // Excel shows a long number by its first six digits, and saves it so.
  if (mantissa && /^.{6}[1-9]$/.test(mantissa)) throw new AmbiguousCell('may have been rounded: write out its digits');
  return mantissa ? Number(text.replace(',', '.')) : cell;
}

export const REQUEST_WORD = /[ ]?\b(?:req|reqs|requests?|calls?|anfragen|aufrufe|requêtes|appels)\.?$/i;

/** A count as people write it: `10k`, `1.5M`, `100 requests`. */
export function readCount(cell: Cell): Cell {
  if (typeof cell === 'number') return readWholeNumber(cell);
  if (/^(?:unlimited|no limit|infinite|inf|∞|-1|unbegrenzt|illimitée?)$/.test(plainText(cell))) {
    throw new AmbiguousCell(
      'is no number. For no limit, delete the row, and give those keys no plan or make them exempt',
    );
  }
  const text = cell.normalize('NFKC').replace(REQUEST_WORD, '');
  const [, amount, multiple] = /^(\d{1,9}(?:[.,]\d{1,2})?) ?(k|K|M|Mio\.?|[mM]illions?)$/.exec(text) ?? [];
  if (!amount) return readWholeNumber(text);
  return readWholeNumber(Number(amount.replace(',', '.')) * (/^k$/i.test(multiple!) ? 1e3 : 1e6));
}

const CURRENCY_SIGNS: Record<string, string> = { $: 'USD', '€': 'EUR', '£': 'GBP', '¥': 'JPY', '₹': 'INR' };
const MARK = '[$€£¥₹]|[A-Z]{3}';
const MARKED_AMOUNT = new RegExp(`^(?:(${MARK}) ?)?([\\d.,].*?)(?: ?(${MARK}))?$`);

/** The currency that a sign such as `€` usually stands for. */
export const currencyOfSign = (sign: string) =>
  Object.hasOwn(CURRENCY_SIGNS, sign) ? CURRENCY_SIGNS[sign] : undefined;

/** An amount's digits, and the sign or code before or after them. */
export function splitCurrency(cell: Cell): [amount: Cell, mark?: string] {
  const [, before, amount, after] = MARKED_AMOUNT.exec(String(cell).normalize('NFKC').trim()) ?? [];
  const mark = before ?? after;
  return mark && !(before && after) && !/^(?:REQ|[RQ]P[SMHD]|MIO)$/.test(mark) ? [amount!, mark] : [cell];
}

/** Dollars and yen are the names of several currencies. */
function markFits(mark: string, unit: string): boolean {
  if (mark === '$') return !Object.values(CURRENCY_SIGNS).slice(1).includes(unit);
  return (currencyOfSign(mark) ?? mark) === unit || (mark === '¥' && unit === 'CNY');
}

/** What is known around a typed amount. */
export interface AmountContext {
  unit?: string;
  /** Its file was probably saved where 1.125 is more than a thousand. */
  mayHaveDecimalCommas?: boolean;
}

/** Money as people write it: `0.5`, `0,5`, `$1,200.50`, `1.200,50 €`, `2k`. */
export function readMoney(cell: Cell, { unit, mayHaveDecimalCommas }: AmountContext): Cell {
  if (typeof cell === 'number') return readWholeNumber(cell);
  const [amount, mark] = splitCurrency(cell);
  if (mark && unit && !markFits(mark, unit)) throw new AmbiguousCell(`is not in the unit ${unit}`);
  const text = plainText(amount).trim();
  const [, separator, last] = /^[1-9]\d{0,2}([.,])(\d{3})$/.exec(text) ?? [];
  const isEnglish = !mayHaveDecimalCommas && mark !== '€';
  if (separator === ',' && isEnglish && (last === '000' || /^[$£]/.test(cell))) return readWholeNumber(text);
  // An export writes 1.125, but never 1.500.
  if (separator === ',' || (separator && (last!.endsWith('0') || !isEnglish))) {
    const [small, large] = [Number(text.replace(',', '.')), text.replace(separator, '')];
    throw new AmbiguousCell(`could be ${small} or ${large}: write ${large}, or ${small.toFixed(4)}`);
  }
  const [, whole, between, point, fraction] =
    /^(\d*|[1-9]\d{0,2}([,. '’_])\d{3}(?:\2\d{3})*)([.,])(\d+(?:e-\d{1,2})?)$/.exec(text) ?? [];
  if (point && point !== between) return Number(`${whole!.replace(/\D/g, '')}.${fraction}`);
  return /^\de-\d{1,2}$/.test(text) ? Number(text) : readCount(amount);
}
