import { formatCount, formatShare } from '../format/numbers.js';
import { WithNote } from '../ui/cells.js';
import { Empty } from '../ui/empty.js';
import { RankedCaller, Ranking } from '../usage/ranking.js';

export function MostRefused() {
  return (
    <Ranking
      title="Refused most"
      by="refused"
      groupBy="key,issuer,customer"
      columns={[
        { title: 'Key', cell: (row) => <RankedCaller row={row} /> },
        {
          title: 'Refused',
          align: 'right',
          cell: (row) => (
            <WithNote note={`${formatShare(row.refused, row.requests)} of its calls`}>
              <b>{formatCount(row.refused)}</b>
            </WithNote>
          ),
        },
      ]}
      empty={<Empty title="Nobody was refused">Keys that run into a limit are ranked here.</Empty>}
    />
  );
}

export function ShadowRefusals() {
  return (
    <Ranking
      title="Shadow rules would refuse"
      by="shadowRefused"
      groupBy="key,issuer,customer,rule"
      columns={[
        { title: 'Key', cell: (row) => <RankedCaller row={row} note={`by the rule ${row.rule}`} /> },
        { title: 'Calls', align: 'right', cell: (row) => <b>{formatCount(row.shadowRefused)}</b> },
      ]}
      empty={
        <Empty title="Nothing so far">
          Put a rule in shadow mode to see whom it would affect before you enforce it.
        </Empty>
      }
    />
  );
}
