import { z } from 'zod';
import { isException, withoutMark } from './route-pattern.js';

export const MAX_OPERATION_LENGTH = 200;
/** So many of the longest fit in a spreadsheet's cell. */
const MAX_PATTERNS = 150;

/** Visible characters, with single spaces inside. A backend might trim or skip any other. */
export const isOperationName = (text: string) =>
  text.length <= MAX_OPERATION_LENGTH && /^[^\p{C}\p{Z}]+(?: [^\p{C}\p{Z}]+)*$/u.test(text);

export const operationNameSchema = z.string().refine(isOperationName, {
  error: `must be a model, a method or a tool such as tools/call:search, of at most ${MAX_OPERATION_LENGTH} characters`,
});

const isPattern = (text: string) => isOperationName(text) && /^(?!!)[^\s,;*]*\*?$/.test(text);
const patternError =
  'must be a name such as gpt-4o or tools/call:search, without spaces or commas. Only its end may be *';

export const operationPatternSchema = z
  .string()
  .refine(isPattern, { error: patternError })
  .meta({ example: 'gpt-4o*' });

/** `ifEmpty` says what to do in place of an empty list, which could mean nothing or everything. */
export const operationListSchema = (ifEmpty: string) =>
  z
    .array(
      z.string().refine((text) => isPattern(withoutMark(text)), { error: patternError }),
      {
        error: 'must be a list, such as ["gpt-4o*"]',
      },
    )
    .min(1, { error: `must list at least one pattern; ${ifEmpty}` })
    .max(MAX_PATTERNS, { error: `must list at most ${MAX_PATTERNS} patterns` });

/** Finds the closest pattern for an operation: its own name, or else the longest beginning. Letter case makes no difference. */
export class OperationTable<Value> {
  private readonly byPattern = new Map<string, Value>();
  /** Of the beginnings, longest first. */
  private readonly lengths: number[];

  constructor(entries: [pattern: string, value: Value][]) {
    for (const [pattern, value] of entries) this.byPattern.set(pattern.toLowerCase(), value);
    const open = [...this.byPattern.keys()].filter((pattern) => pattern.endsWith('*'));
    this.lengths = [...new Set(open.map((pattern) => pattern.length - 1))].sort((a, b) => b - a);
  }

  match(operation: string): Value | undefined {
    const name = operation.toLowerCase();
    let found = name.endsWith('*') ? undefined : this.byPattern.get(name);
    for (const length of this.lengths)
      if (length <= name.length) found ??= this.byPattern.get(`${name.slice(0, length)}*`);
    return found;
  }
}

/** A list of patterns and exceptions. One that has only exceptions covers all the rest. */
export class OperationList {
  private readonly table: OperationTable<string>;

  constructor(patterns: string[]) {
    const all = [...(patterns.every(isException) ? ['*'] : []), ...patterns.filter((one) => !isException(one))];
    // Of a pattern and its own exception, the exception stays.
    this.table = new OperationTable([...all, ...patterns.filter(isException)].map((one) => [withoutMark(one), one]));
  }

  covers(operation: string): boolean {
    return !isException(this.table.match(operation) ?? '!');
  }

  /** Covers it, and by more than a lone `*`. */
  names(operation: string): boolean {
    return this.covers(operation) && this.table.match(operation) !== '*';
  }
}
