import { api, byId, useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { HistoryPanel } from '../audit/audit-list.js';
import { confirmed } from '../forms/dialog-form.js';
import { Columns } from '../layout/columns.js';
import { Page } from '../layout/page.js';
import { ResourcePage, useResourceId } from '../layout/resource-page.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { Mono, ResourceLink } from '../ui/cells.js';
import { Facts } from '../ui/facts.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { RecentCalls } from '../usage/call-list.js';
import { TrafficPanel } from '../usage/traffic-panel.js';
import { editIssuer } from './issuer-form.js';
import { SubjectPanel } from './subject-panel.js';

const PARENT = { label: 'Issuers', to: '/issuers' };
const mono = (text: string | null) => text && <Mono>{text}</Mono>;

function IssuerDetails({ issuer }: { issuer: Schemas['Issuer'] }) {
  const { issuerId } = issuer;
  const facts = {
    'Tokens from': mono(issuer.issuer),
    Audience: mono(issuer.audience),
    Keys: mono(issuer.jwksUrl) ?? 'Found by OpenID discovery',
    Plan: <ResourceLink to="plans" id={issuer.rateLimitId} none="None" />,
    'Subject claim': mono(issuer.subjectClaim),
    'Audience claim': mono(issuer.audienceClaim),
    'Plan claim': mono(issuer.planClaim) ?? 'None',
    'Customer claim': mono(issuer.customerClaim) ?? 'None',
    Changed: <Time value={issuer.lastUpdated} />,
  };
  const remove = confirmed({
    label: 'Delete issuer',
    question: `Delete the issuer ${issuerId}?`,
    consequence: "Its tokens will no longer be taken, and its subjects' counters are lost.",
    run: () => api.DELETE('/issuer/{id}', byId(issuerId)),
    done: 'Issuer deleted.',
    goTo: PARENT.to,
  });
  const actions = (
    <>
      <ActionButton action={editIssuer(issuer)} />
      <ActionMenu actions={[remove]} />
    </>
  );
  const aside = (
    <Panel title="Details">
      <Facts facts={facts} labelWidth={112} />
    </Panel>
  );
  return (
    <Page title={issuerId} parent={PARENT} actions={actions}>
      <Columns aside={aside}>
        <SubjectPanel issuerId={issuerId} />
        <TrafficPanel holder={{ issuerId }} />
      </Columns>
      <RecentCalls holder={{ issuerId }} />
      <HistoryPanel type="issuer" id={issuerId} />
    </Page>
  );
}

export function IssuerPage() {
  const query = useApi('get', '/issuer/{id}', byId(useResourceId()));
  return (
    <ResourcePage query={query} parent={PARENT}>
      {(issuer) => <IssuerDetails issuer={issuer} />}
    </ResourcePage>
  );
}
