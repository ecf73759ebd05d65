import { Prisma } from './generated/client.js';

// Rows go to Postgres a column at a time, for `unnest`, each as one parameter that holds an array's text form. Prisma
// and Postgres both handle that several times faster than JSON objects or a parameter for each value.

const SPECIAL = /["\\]/g;
const quote = (text: string) => `"${text.replace(SPECIAL, '\\$&')}"`;

export const texts = <Row>(rows: Row[], field: (row: Row) => string) =>
  Prisma.sql`${`{${rows.map((row) => quote(field(row))).join()}}`}::text::text[]`;

/** For long texts without line breaks, which it spares the quoting. */
export const lines = <Row>(rows: Row[], field: (row: Row) => string) =>
  Prisma.sql`string_to_array(${rows.map(field).join('\n')}, chr(10))`;

export const numbers = <Row>(rows: Row[], field: (row: Row) => number) =>
  Prisma.sql`${`{${rows.map(field).join()}}`}::text::float8[]`;

export const fromEpochMs = (column: Prisma.Sql) => Prisma.sql`(to_timestamp(${column} / 1000) AT TIME ZONE 'UTC')`;
