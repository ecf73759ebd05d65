import { spellAmount } from '#libs/policy';
import { api, LIVE } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { formatCount } from '../format/numbers.js';
import { WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { FileMenu } from '../ui/file-menu.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';

const PATH = '/customer/{id}/credits/history';
const TYPES = { grant: 'Granted', use: 'Used that day (UTC)', expiry: 'Expired', revocation: 'Revoked' };

const COLUMNS: Column<Schemas['CreditEntry']>[] = [
  { title: 'Time', cell: ({ time }) => <Time value={time} /> },
  {
    title: 'What',
    cell: ({ type, grantId, note }) => (
      <WithNote note={[grantId, note].filter(Boolean).join(' · ')}>{TYPES[type]}</WithNote>
    ),
  },
  { title: 'Change', align: 'right', cell: ({ amount }) => `${amount > 0 ? '+' : ''}${formatCount(amount)}` },
  { title: 'Balance', align: 'right', cell: ({ balance, unit }) => spellAmount(balance, unit) },
];

export function CreditHistory({ customerId: id }: { customerId: string }) {
  const pages = usePages(
    `credits/${id}`,
    { order: 'newest' as const },
    ({ params, signal }) => api.GET(PATH, { params: { ...params, path: { id } }, signal }),
    { ...LIVE, limit: 10 },
  );
  const csv = () => api.GET(PATH, { params: { path: { id }, query: { format: 'csv' } }, parseAs: 'blob' });
  return (
    <Panel
      title="History of credits"
      flush
      actions={<FileMenu label="Download history" groups={[{ files: [['As CSV', csv]] }]} />}
    >
      <Paged pages={pages}>
        {({ history }) => <DataTable label="History of credits" rows={history} columns={COLUMNS} />}
      </Paged>
    </Panel>
  );
}
