import { Prisma } from './generated/client.js';

// Rows go to Postgres a column at a time, for `unnest`, each as one parameter that holds an array's text form. Prisma
// and Postgres both handle that several times faster than JSON objects or a parameter for each value.

const SPECIAL = /["\\]/g;
const escape = (text: string) => text.replace(SPECIAL, '\\$&');

export function texts<Row>(rows: Row[], field: (row: Row) => string): Prisma.Sql {
  const values = rows.map(field);
  // Few columns hold anything to escape, and one search of them all is quicker than one of each.
  const escaped = values.join('').search(SPECIAL) < 0 ? values : values.map(escape);
  return Prisma.sql`${rows.length > 0 ? `{"${escaped.join('","')}"}` : '{}'}::text::text[]`;
}

export const numbers = <Row>(rows: Row[], field: (row: Row) => number) =>
  Prisma.sql`${`{${rows.map(field).join()}}`}::text::float8[]`;

export const fromEpochMs = (column: Prisma.Sql) => Prisma.sql`(to_timestamp(${column} / 1000) AT TIME ZONE 'UTC')`;
