import { StreamableFile } from '@nestjs/common';
import { chunksOf, pace } from '#libs/pacing';
import { type Column, csvWriter, fieldColumns, laterColumns, unitColumns } from '../usage/report-formats.js';
import type { BillingRow } from './billing.schemas.js';

const ROWS_AT_ONCE = 500;
const FIRST_FIELDS = [
  ...['customerId', 'customerName', 'rateLimitId', 'from', 'to', 'complete'],
  ...['requests', 'admitted', 'refused', 'failed', 'cost', 'overage'],
];

/** Only for the units in which credits have paid. In any other, what was used is what is owed. */
function creditColumns(rows: BillingRow[]): Column<BillingRow>[] {
  const units = [...new Set(rows.flatMap((row) => Object.keys(row.paidFromCredits)))].sort();
  return units.flatMap((unit) =>
    (['paidFromCredits', 'owed'] as const).map((field): Column<BillingRow> => [
      `${field}.${unit}`,
      (row) => row[field][unit] ?? 0,
    ]),
  );
}

function columnsFor(rows: BillingRow[]): Column<BillingRow>[] {
  const late = rows.map((row) => row.late);
  const lateColumns = [
    ...fieldColumns<BillingRow['late']>(['billable']),
    ...unitColumns(late, 'units'),
    ...unitColumns(late, 'overageByUnit', 'overage'),
  ];
  return [
    ...fieldColumns<BillingRow>(FIRST_FIELDS),
    ...laterColumns(rows),
    ...fieldColumns<BillingRow>(['periodId', 'deleted']),
    ['plans', ({ lines }) => lines.map(({ rateLimitId }) => rateLimitId ?? '-').join(' ')],
    ...lateColumns.map(([title, read]): Column<BillingRow> => [`late.${title}`, (row) => read(row.late)]),
    ['notes', ({ notes }) => notes.join(' ')],
    ...creditColumns(rows),
  ];
}

async function inParts(rows: BillingRow[], write: (some: BillingRow[], isFirst: boolean) => string): Promise<Buffer[]> {
  const parts: Buffer[] = [];
  for (const some of chunksOf(rows, ROWS_AT_ONCE)) {
    await pace();
    parts.push(Buffer.from(write(some, parts.length === 0)));
  }
  return parts;
}

export async function asCsv(rows: BillingRow[]): Promise<StreamableFile> {
  const { type, start, page } = csvWriter(columnsFor(rows));
  const body = Buffer.concat([Buffer.from(start), ...(await inParts(rows, page))]);
  return new StreamableFile(body, { type, disposition: 'attachment; filename="billing.csv"' });
}

export async function asJson(rows: BillingRow[]): Promise<StreamableFile> {
  const parts = await inParts(rows, (some, isFirst) => (isFirst ? '' : ',') + JSON.stringify(some).slice(1, -1));
  const body = Buffer.concat([Buffer.from('{"customers":['), ...parts, Buffer.from(']}')]);
  return new StreamableFile(body, { type: 'application/json; charset=utf-8' });
}
