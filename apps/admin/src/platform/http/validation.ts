import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';
import { z } from 'zod';
import { InvalidInput, type Issue } from './errors.js';

const MAX_ECHO = 100;
const UNKNOWN_FIELD = 'is not a known field';
const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
  record: 'an object',
};

/** Words for the faults that a schema does not word itself. */
const describe: z.core.$ZodErrorMap = (issue) => {
  if (issue.code === 'invalid_type') return `must be ${TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`}`;
  if (issue.code === 'invalid_key') return issue.issues[0]?.message;
  if (issue.code === 'unrecognized_keys' && issue.inst instanceof z.ZodObject) {
    const known = Object.keys(issue.inst.shape).join(', ');
    return `${UNKNOWN_FIELD}: ${known ? `use ${known}` : 'this route takes none'}`;
  }
  const unit = 'origin' in issue && issue.origin === 'array' ? 'items' : 'characters';
  if (issue.code === 'too_big' && issue.origin !== 'number') return `must have at most ${issue.maximum} ${unit}`;
  if (issue.code === 'too_small' && issue.origin !== 'number') return `must have at least ${issue.minimum} ${unit}`;
  return undefined;
};

/** `"100"` and `"true"` look right to their author, who needs to hear what is wrong with them. */
function isQuoted(issue: z.core.$ZodIssue): boolean {
  if (issue.code !== 'invalid_type' || typeof issue.input !== 'string') return false;
  if (issue.expected === 'boolean') return /^(true|false)$/.test(issue.input);
  return issue.expected === 'number' && /^\d+$/.test(issue.input);
}

function toIssues(error: z.ZodError, whole = ''): Issue[] {
  const dotted = (path: PropertyKey[]) => path.map((part) => String(part).slice(0, MAX_ECHO)).join('.') || whole;
  const mistyped = new Set(error.issues.filter(({ code }) => code === 'invalid_type').map(({ path }) => dotted(path)));
  return error.issues.flatMap((issue) => {
    // Zod also measures the length of text that stands where a list belongs, and the reverse.
    if ((issue.code === 'too_big' || issue.code === 'too_small') && mistyped.has(dotted(issue.path))) return [];
    if (isQuoted(issue)) return { path: dotted(issue.path), message: `${issue.message}, without quotes` };
    if (issue.code === 'unrecognized_keys') {
      return issue.keys.map((key, index) => ({
        path: dotted([...issue.path, key]),
        message: index === 0 ? issue.message : UNKNOWN_FIELD,
      }));
    }
    const missing = issue.code !== 'custom' && 'input' in issue && issue.input === undefined;
    return { path: dotted(issue.path), message: missing ? `is required, and ${issue.message}` : issue.message };
  });
}

/** Throws a 400 that names each field at fault. `whole` names the value itself. */
export function parseInput<Schema extends z.ZodType>(schema: Schema, value: unknown, whole = ''): z.output<Schema> {
  const result = schema.safeParse(value, { error: describe, reportInput: true });
  if (result.success) return result.data;
  throw new InvalidInput(toIssues(result.error, whole));
}

/** Checks each `@Body`, `@Query` and `@Param` that was given a `schema`. */
export class ValidationPipe implements PipeTransform {
  transform(value: unknown, { schema, type, data }: ArgumentMetadata): unknown {
    return schema instanceof z.ZodType ? parseInput(schema, value, data ?? type) : value;
  }
}
