import { Badge } from '@mantine/core';
import { Pencil, Plus, UserCheck } from 'lucide-react';
import { api, byId } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { confirmed } from '../forms/dialog-form.js';
import { Page } from '../layout/page.js';
import { useSession } from '../session/session.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { MemberForm } from './member-form.js';
import { ROLES } from './token-form.js';

type Member = Schemas['Member'];

const nameOf = ({ email, group }: Member) => (email ?? group)!;

const actionsFor = (member: Member) => [
  { label: 'Edit', icon: Pencil, dialog: { title: 'Edit member', content: <MemberForm member={member} /> } },
  confirmed({
    label: 'Remove member',
    question: `Remove ${nameOf(member)}?`,
    consequence: 'They lose this role at once, even while they are signed in.',
    run: () => api.DELETE('/member/{id}', byId(member.memberId)),
    done: 'Member removed.',
  }),
];

export function MembersPage() {
  const { canWrite } = useSession();
  const pages = usePages('members', {}, (init) => api.GET('/member', init));
  const add = (
    <ActionButton
      action={{ label: 'New member', icon: Plus, dialog: { title: 'New member', content: <MemberForm /> } }}
    />
  );
  const columns: (Column<Member> | false)[] = [
    {
      title: 'Member',
      cell: (member) => (
        <WithNote note={member.group ? 'Group' : 'Person'}>
          <b>{nameOf(member)}</b>
        </WithNote>
      ),
    },
    {
      title: 'Role',
      cell: ({ role }) => <Badge color={role === 'admin' ? undefined : 'gray'}>{ROLES[role].label}</Badge>,
    },
    { title: 'Scopes', cell: ({ scopes }) => scopes?.join(', ') },
    { title: 'Added', cell: ({ createdAt }) => <Time value={createdAt} /> },
    canWrite && {
      title: '',
      align: 'right',
      cell: (member) => <ActionMenu of={nameOf(member)} actions={actionsFor(member)} />,
    },
  ];
  const empty = (
    <Empty icon={UserCheck} title="No members yet" action={add}>
      Add a person by email, or a whole group, and they can sign in without a token.
    </Empty>
  );
  return (
    <Page title="Members" description="Who may sign in with your identity provider." actions={add}>
      <Panel flush>
        <Paged pages={pages}>
          {({ members }) => <DataTable label="Members" rows={members} columns={columns} empty={empty} />}
        </Paged>
      </Panel>
    </Page>
  );
}
