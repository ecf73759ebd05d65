import { isDeepStrictEqual } from 'node:util';
import {
  algorithmOf,
  alignOf,
  AmbiguousCell,
  type AmountContext,
  currencyOfSign,
  findRuleFaults,
  parsePeriod,
  type Rule,
  ruleFields,
  splitCurrency,
} from '#libs/policy';
import { splitRate } from '../../tables/cell-values.js';
import { readFieldCell } from '../../tables/field-cells.js';
import type { Cell } from '../../tables/sheet.js';
import { RULE_COLUMNS, type RuleColumn } from '../columns.js';

const NOTHING = /^(|\p{Pd}+|n\/a|na|none|null|\\N)$/iu;
const MAX_CELL_LENGTH = 1000;
const MAX_LIST_LENGTH = 32_767;

export type RuleReading = { rule: Rule; faults?: undefined } | { rule?: undefined; faults: [RuleColumn, string][] };

export const quote = (cell: Cell) => `"${String(cell).length > 60 ? `${String(cell).slice(0, 60)}…` : cell}"`;

function readField(column: RuleColumn, cell: Cell, context?: AmountContext): { value?: unknown; fault?: string } {
  const longest = column === 'operations' ? MAX_LIST_LENGTH : MAX_CELL_LENGTH;
  if (String(cell).length > longest) return { fault: `has more than ${longest} characters` };
  if (NOTHING.test(String(cell))) return column === 'limit' ? { fault: 'is required: a whole number' } : {};
  try {
    const { data, error } = ruleFields[column].schema.safeParse(readFieldCell(ruleFields[column], cell, context));
    return error ? { fault: `${quote(cell)} ${error.issues[0]?.message}` } : { value: data };
  } catch (error) {
    if (error instanceof AmbiguousCell) return { fault: `${quote(cell)} ${error.message}` };
    throw error;
  }
}

function samePeriod(one: Cell, other: Cell): boolean {
  const [a, b] = [one, other].map((cell) => readField('period', cell).value as string | undefined);
  return a !== undefined && b !== undefined && isDeepStrictEqual(parsePeriod(a), parsePeriod(b));
}

/** A limit such as `$50` says its unit itself. */
function unitIn(cells: Cell[]): string | undefined {
  const named = readField('unit', cells[RULE_COLUMNS.indexOf('unit')]!).value as string | undefined;
  const [, mark] = splitCurrency(String(cells[0]).slice(0, MAX_CELL_LENGTH));
  return named ?? (mark && (currencyOfSign(mark) ?? mark));
}

/** A rule without its name and endpoints, from cells in the order of `RULE_COLUMNS`. */
export function readRuleCells([limit, period, ...others]: Cell[], mayHaveDecimalCommas = false): RuleReading {
  const rate = String(limit).length > MAX_CELL_LENGTH ? undefined : splitRate(limit!);
  if (rate && !NOTHING.test(String(period)) && !samePeriod(rate[1], period!)) {
    return { faults: [['limit', `${quote(limit!)} has another period than ${quote(period!)}: keep one of them`]] };
  }
  const cells = [...(rate ?? [limit!, period!]), ...others];
  const unit = unitIn(cells);
  const fields: Record<string, unknown> = unit ? { unit } : {};
  const faults: [RuleColumn, string][] = [];
  // An export has a limit of 0 for a prepaid rule without an allowance.
  const isPrepaid = readField('mode', cells[RULE_COLUMNS.indexOf('mode')]!).value === 'prepaid';
  RULE_COLUMNS.forEach((column, at) => {
    if (column === 'limit' && isPrepaid && (NOTHING.test(String(cells[at])) || /^0([.,]0+)?$/.test(String(cells[at]))))
      return;
    const { value, fault } = readField(column, cells[at]!, { unit, mayHaveDecimalCommas });
    if (fault) faults.push([column, fault]);
    else if (value !== undefined) fields[column] = value;
  });
  if (faults.length > 0) return { faults };

  // An export spells out these defaults. They should not get in the way of someone who changes the algorithm.
  const rule = fields as Rule;
  const isFixedWindow = algorithmOf(rule) === 'fixed-window';
  if (!isFixedWindow && rule.align === 'clock') delete rule.align;
  if (rule.timeZone === 'UTC' && (!isFixedWindow || alignOf(rule) !== 'clock')) delete rule.timeZone;
  for (const { field, message } of findRuleFaults(rule)) faults.push([field as RuleColumn, message]);
  return faults.length > 0 ? { faults } : { rule };
}
