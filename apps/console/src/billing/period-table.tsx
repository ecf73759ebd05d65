import { Anchor, Badge, Stack } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { countOf } from '#libs/policy';
import type { Schemas } from '../api/types.js';
import { formatCount } from '../format/numbers.js';
import { Muted, ResourceLink, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { describeAmounts, describeUsage, inUtc, owedBesideCredits } from './period-texts.js';
import { hasRemarks, Remarks } from './remarks.js';

type Row = Schemas['BillingRow'];

function Customer({ customerId, customerName, deleted }: Row) {
  const note = customerName && customerId;
  if (!deleted) {
    return (
      <WithNote note={note}>
        <ResourceLink to="customers" id={customerId} name={customerName} />
      </WithNote>
    );
  }
  // It has no page any more, and the customer filter cannot find it.
  return (
    <WithNote note={note}>
      <Anchor component={Link} to={`/billing?customerId=${encodeURIComponent(customerId)}`} fz="inherit" mr="xs">
        {customerName || customerId}
      </Anchor>
      <Badge color="gray">Deleted</Badge>
    </WithNote>
  );
}

const Span = ({ from, to }: Row) => (
  <div style={{ whiteSpace: 'nowrap' }}>
    <time dateTime={from}>{inUtc(from)}</time>
    <br />
    to <time dateTime={to}>{inUtc(to)}</time>
  </div>
);

const Lines = ({ lines }: Row) => (
  <Stack gap={4}>
    {lines.map((line, at) => (
      <WithNote key={at} note={lines.length > 1 && `From ${inUtc(line.from)}: ${describeUsage(line)}`}>
        <ResourceLink to="plans" id={line.rateLimitId} none="None" />
      </WithNote>
    ))}
  </Stack>
);

function Amounts({ amounts, estimated = {} }: { amounts: Row['units']; estimated?: Row['units'] }) {
  const units = Object.keys(amounts);
  if (units.length === 0) return <Muted>–</Muted>;
  const estimates = new Map(Object.entries(estimated));
  return (
    <div style={{ whiteSpace: 'nowrap' }}>
      {describeAmounts(amounts).map((text, at) => {
        const estimate = estimates.get(units[at]!);
        return (
          <WithNote key={text} note={estimate !== undefined && `${formatCount(estimate)} estimated`}>
            {text}
          </WithNote>
        );
      })}
    </div>
  );
}

const COLUMNS: Column<Row>[] = [
  { title: 'Customer', cell: Customer },
  { title: 'Period (UTC)', cell: Span },
  { title: 'Plans', cell: Lines },
  { title: 'Billable', align: 'right', cell: (row) => formatCount(row.billable) },
  { title: 'Units', align: 'right', cell: (row) => <Amounts amounts={row.units} estimated={row.estimatedUnits} /> },
  { title: 'Overage', align: 'right', cell: (row) => <Amounts amounts={row.overageByUnit} /> },
];
const CREDITS: Column<Row>[] = [
  { title: 'From credits', align: 'right', cell: (row) => <Amounts amounts={row.paidFromCredits} /> },
  { title: 'Owed after credits', align: 'right', cell: (row) => <Amounts amounts={owedBesideCredits(row)} /> },
];
const OPERATIONS: Column<Row> = {
  title: 'Operations',
  cell: ({ operations }) =>
    operations && (
      <details>
        <summary style={{ whiteSpace: 'nowrap' }}>{countOf(operations.length, 'operation')}</summary>
        {operations.map(({ operation, admitted, units }) => (
          <WithNote key={operation} note={[countOf(admitted, 'call'), ...describeAmounts(units)].join(', ')}>
            {operation}
          </WithNote>
        ))}
      </details>
    ),
};
const REMARKS: Column<Row> = { title: 'Notes', cell: (row) => hasRemarks(row) && <Remarks row={row} /> };

export function PeriodTable({ label, rows, empty }: { label: string; rows: Row[]; empty: ReactNode }) {
  const hasCredits = rows.some((row) => Object.keys(row.paidFromCredits).length > 0);
  const columns = [
    ...COLUMNS,
    ...(hasCredits ? CREDITS : []),
    rows.some((row) => row.operations) && OPERATIONS,
    rows.some(hasRemarks) && REMARKS,
  ];
  return <DataTable label={label} rows={rows} rowKey={(row) => row.periodId} columns={columns} empty={empty} />;
}
