import { Badge } from '@mantine/core';
import { Plus, ShieldCheck } from 'lucide-react';
import { api, byId } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { confirmed } from '../forms/dialog-form.js';
import { Page } from '../layout/page.js';
import { useSession } from '../session/session.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { Mono, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time, useIsPast } from '../ui/time.js';
import { ROLES, TokenForm } from './token-form.js';

type Token = Schemas['AdminToken'];

const nameOf = (token: Token) => token.name || 'Unnamed token';

const revoke = (token: Token, isOwn: boolean) =>
  confirmed({
    label: 'Revoke token',
    question: `Revoke ${nameOf(token)}?`,
    consequence: `${isOwn ? 'You are signed in with it, and' : 'Whoever uses it'} will lose access at once. This cannot be undone.`,
    run: () => api.DELETE('/admin-token/{id}', byId(token.adminTokenId)),
    done: 'Token revoked.',
  });

function Expiry({ time }: { time: string | null }) {
  return (
    <span>
      {useIsPast(time) && (
        <Badge color="red" mr={8}>
          Expired
        </Badge>
      )}
      <Time value={time} />
    </span>
  );
}

export function TokensPage() {
  const { canWrite, adminTokenId } = useSession();
  const pages = usePages('tokens', {}, (init) => api.GET('/admin-token', init));
  const create = (
    <ActionButton
      action={{ label: 'New token', icon: Plus, dialog: { title: 'New admin token', content: <TokenForm /> } }}
    />
  );
  const columns: (Column<Token> | false)[] = [
    {
      title: 'Token',
      cell: (token) => (
        <WithNote note={<Mono>{token.secretPrefix}…</Mono>}>
          <b>{nameOf(token)}</b>
          {token.adminTokenId === adminTokenId && ' (you)'}
        </WithNote>
      ),
    },
    {
      title: 'Role',
      cell: (token) => <Badge color={token.role === 'admin' ? undefined : 'gray'}>{ROLES[token.role].label}</Badge>,
    },
    { title: 'Scopes', cell: (token) => token.scopes?.join(', ') },
    { title: 'Created', cell: (token) => <Time value={token.createdAt} /> },
    { title: 'Expires', cell: (token) => <Expiry time={token.expiresAt} /> },
    canWrite && {
      title: '',
      align: 'right',
      cell: (token) => <ActionMenu of={nameOf(token)} actions={[revoke(token, token.adminTokenId === adminTokenId)]} />,
    },
  ];
  const empty = (
    <Empty icon={ShieldCheck} title="No admin tokens yet" action={create}>
      Give each colleague and script a token of its own, so that the root token can stay put away.
    </Empty>
  );
  return (
    <Page title="Admin tokens" description="Who may use this console and the admin API." actions={create}>
      <Panel flush>
        <Paged pages={pages}>
          {({ adminTokens }) => <DataTable label="Admin tokens" rows={adminTokens} columns={columns} empty={empty} />}
        </Paged>
      </Panel>
    </Page>
  );
}
