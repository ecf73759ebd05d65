import { z } from 'zod';
import { idSchema, textSchema, wholeNumberSchema } from '#libs/policy';
import { invalidField } from './errors.js';

const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 1000;

/** A form's empty field counts as left out. */
export const optionalParameter = <Schema extends z.ZodType>(schema: Schema) =>
  z.preprocess((value) => (value === '' ? undefined : value), schema.optional()).optional();

export const flagParameter = optionalParameter(z.stringbool({ error: 'must be true or false' }));

const pageSizeSchema = z.preprocess(
  (value) => (typeof value === 'string' ? Number(value) : value),
  wholeNumberSchema(1, MAX_PAGE_SIZE),
);

export const pageFields = {
  limit: optionalParameter(pageSizeSchema).meta({ description: `Rows in a page. Default: ${DEFAULT_PAGE_SIZE}.` }),
  cursor: optionalParameter(z.string().max(512)).meta({ description: 'The `nextCursor` of the page before.' }),
  q: optionalParameter(textSchema(200)).meta({ description: 'Text to find in ids and names, in any case.' }),
};

export const pageQuerySchema = z.strictObject(pageFields);
export type PageQuery = z.output<typeof pageQuerySchema>;

export const nextCursorSchema = z.string().nullable().meta({ description: 'Null on the last page.', example: null });

export const truncatedSchema = z
  .literal(true)
  .optional()
  .meta({ description: 'Only on an answer that was cut short for its size. `nextCursor` gives the rest.' });

export const sizedPageFields = { nextCursor: nextCursorSchema, truncated: truncatedSchema };

export const toCursor = (position: string) => Buffer.from(position).toString('base64url');

/** `%` and `_` are plain text. */
export const escapeLike = (text: string) => text.replace(/[\\%_]/g, '\\$&');

/** The position that a cursor holds. */
export function readCursor(cursor: string | undefined, positionSchema: z.ZodType<string> = idSchema) {
  if (cursor === undefined) return undefined;
  const position = positionSchema.safeParse(Buffer.from(cursor, 'base64url').toString());
  if (position.success) return position.data;
  throw invalidField('cursor', 'must be the nextCursor of an earlier page of this list');
}

/** One more than the page holds, to learn whether another follows. */
export const rowsToFetch = ({ limit = DEFAULT_PAGE_SIZE }: PageQuery) => limit + 1;

export function toPage<Row>(fetched: Row[], query: PageQuery, positionOf: (row: Row) => string) {
  const rows = fetched.slice(0, rowsToFetch(query) - 1);
  const hasMore = fetched.length > rows.length;
  return { rows, nextCursor: hasMore ? toCursor(positionOf(rows.at(-1)!)) : null };
}

/** A Prisma filter for `q` in any of the columns. `%` and `_` are plain text. */
export function searchIn<Column extends string>(q: string | undefined, ...columns: Column[]) {
  if (q === undefined) return {};
  const filter = { contains: escapeLike(q), mode: 'insensitive' as const };
  return { OR: columns.map((column) => ({ [column]: filter }) as Record<Column, typeof filter>) };
}
