import { Badge, Button, Group } from '@mantine/core';
import { Gauge, Plus } from 'lucide-react';
import { Link } from 'react-router';
import { algorithmOf, type Rule, spellRate } from '#libs/policy';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { Page } from '../layout/page.js';
import { ForAdmins } from '../session/session.js';
import { Muted, ResourceLink, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { ALGORITHM_TEXTS } from './algorithms.js';

const MOST_RULES_SHOWN = 4;

function Rates({ rules }: { rules: Rule[] }) {
  return (
    <Group gap={6}>
      {rules.slice(0, MOST_RULES_SHOWN).map((rule, index) => (
        <Badge key={index} color={rule.mode === 'shadow' ? 'yellow' : 'gray'}>
          {spellRate(rule)}
          {rule.per && ` per ${rule.per.join(' and ')}`}
          {rule.mode && rule.mode !== 'enforce' && ` (${rule.mode})`}
        </Badge>
      ))}
      {rules.length > MOST_RULES_SHOWN && <Muted>and {rules.length - MOST_RULES_SHOWN} more</Muted>}
    </Group>
  );
}

const COLUMNS: Column<Schemas['RateLimit']>[] = [
  {
    title: 'Plan',
    cell: (plan) => (
      <WithNote note={plan.description}>
        <ResourceLink to="plans" id={plan.rateLimitId} />
      </WithNote>
    ),
  },
  { title: 'Rules', cell: (plan) => <Rates rules={plan.rules} /> },
  {
    title: 'Algorithms',
    cell: (plan) => [...new Set(plan.rules.map((rule) => ALGORITHM_TEXTS[algorithmOf(rule)].label))].join(', '),
  },
  { title: 'Changed', cell: (plan) => <Time value={plan.lastUpdated} /> },
];

export function NewPlanButton() {
  return (
    <ForAdmins>
      <Button component={Link} to="/plans/_new" leftSection={<Plus size={16} />}>
        New plan
      </Button>
    </ForAdmins>
  );
}

export function PlansPage() {
  const [q] = useFilter('q');
  const pages = usePages('plans', { q }, (init) => api.GET('/rate-limit', init));
  const empty = (
    <Empty icon={Gauge} title="No plans yet" action={<NewPlanButton />}>
      A plan says how many calls are allowed, such as 1,000 per hour. An admin creates one, then binds it to keys or
      customers.
    </Empty>
  );
  return (
    <Page title="Plans" description="Sets of rules that keys and customers are held to." actions={<NewPlanButton />}>
      <Panel flush>
        <FilterBar>
          <SearchBox label="Search plans" />
        </FilterBar>
        <Paged pages={pages}>
          {({ rateLimits }) => (
            <DataTable label="Plans" rows={rateLimits} columns={COLUMNS} empty={q ? <NoMatch /> : empty} />
          )}
        </Paged>
      </Panel>
    </Page>
  );
}
