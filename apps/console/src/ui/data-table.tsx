import { Button, Table, VisuallyHidden } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { formatCount } from '../format/numbers.js';

export interface Column<Row> {
  /** Empty for a column of buttons. */
  title: string;
  cell: (row: Row) => ReactNode;
  align?: 'right';
  width?: number | string;
}

interface Props<Row> {
  label: string;
  rows: Row[];
  columns: (Column<Row> | false)[];
  /** Shown in place of a table without rows. */
  empty?: ReactNode;
  rowKey?: (row: Row) => string;
}

const MOST_COLUMNS_ON_A_PHONE = 2;
const ROWS_AT_A_TIME = 50;

export function DataTable<Row>({ label, rows, empty, rowKey, ...props }: Props<Row>) {
  const [shown, setShown] = useState(ROWS_AT_A_TIME);
  if (!rows.length) return empty;
  const columns = props.columns.filter((column) => column !== false);
  return (
    <Table.ScrollContainer minWidth={0} type="native" tabIndex={0} role="group" aria-label={label}>
      <Table className={columns.length > MOST_COLUMNS_ON_A_PHONE ? 'stacked' : undefined}>
        <Table.Thead>
          <Table.Tr>
            {columns.map(({ title, align, width }) => (
              <Table.Th key={title} ta={align} w={width}>
                {title || <VisuallyHidden>Actions</VisuallyHidden>}
              </Table.Th>
            ))}
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {rows.slice(0, shown).map((row, index) => (
            <Table.Tr key={rowKey?.(row) ?? index}>
              {columns.map(({ title, cell, align }) => (
                <Table.Td key={title} ta={align} data-label={title} className={align && 'numeric'}>
                  {cell(row)}
                </Table.Td>
              ))}
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
      {rows.length > shown && (
        <Button variant="subtle" fullWidth radius={0} onClick={() => setShown(shown + ROWS_AT_A_TIME)}>
          Show more ({formatCount(rows.length - shown)} left)
        </Button>
      )}
    </Table.ScrollContainer>
  );
}
