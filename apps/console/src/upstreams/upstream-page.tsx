import { isModelProtocol, spellDuration } from '#libs/policy';
import { api, byId, useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { HistoryPanel } from '../audit/audit-list.js';
import { confirmed } from '../forms/dialog-form.js';
import { Columns } from '../layout/columns.js';
import { Page } from '../layout/page.js';
import { ResourcePage, useResourceId } from '../layout/resource-page.js';
import { QuotaPanel } from '../limits/quota-panel.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { Mono, ResourceLink } from '../ui/cells.js';
import { Facts } from '../ui/facts.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { EndpointsPanel } from './endpoints-panel.js';
import { OperationsPanel } from './operations-panel.js';
import { PROTOCOL_LABELS } from './protocols.js';
import { editUpstream } from './upstream-form.js';
import { type Choices, saveEdit } from '../forms/save-edit.js';
import { HealthPanel } from './health-panel.js';
import { describeTargets } from './targets.js';

const PARENT = { label: 'Upstreams', to: '/upstreams' };

/** `change` is how the upstream's shown fields tell of it. */
const removeSecret = (opened: Schemas['Upstream'], patch: object, change: [object, object], choices: Choices) =>
  saveEdit(
    { type: 'upstream', id: opened.upstreamId, opened, part: { pick: (stored) => stored, toPatch: () => patch } },
    change,
    choices,
  );

const upstreamActions = (
  upstream: Schemas['Upstream'],
  { upstreamId, pathPrefix, hasApiKey, headerNames } = upstream,
) => [
  hasApiKey &&
    confirmed({
      label: 'Remove backend key',
      question: `Remove the backend key of ${upstreamId}?`,
      consequence: isModelProtocol(upstream.protocol)
        ? 'The provider will get no key.'
        : "The backend will get each consumer's own key instead.",
      run: (choices) => removeSecret(upstream, { apiKey: null }, [{ hasApiKey: true }, { hasApiKey: false }], choices),
      done: 'Backend key removed.',
    }),
  headerNames.length > 0 &&
    confirmed({
      label: 'Remove backend headers',
      question: `Remove the backend headers of ${upstreamId}?`,
      consequence: `The backend will no longer be sent ${headerNames.join(', ')}.`,
      run: (choices) => removeSecret(upstream, { headers: null }, [{ headerNames }, { headerNames: [] }], choices),
      done: 'Backend headers removed.',
    }),
  confirmed({
    label: 'Delete upstream',
    question: `Delete the upstream ${upstreamId}?`,
    consequence: `Calls to ${pathPrefix} will no longer reach this backend, and its counters and its backend key are lost.`,
    run: () => api.DELETE('/upstream/{id}', byId(upstreamId)),
    done: 'Upstream deleted.',
    goTo: PARENT.to,
  }),
];

function UpstreamDetails({ upstream }: { upstream: Schemas['Upstream'] }) {
  const facts = {
    'Forwards to': <Mono>{describeTargets(upstream)}</Mono>,
    Protocol: upstream.protocol && PROTOCOL_LABELS[upstream.protocol],
    'Path prefix': <Mono>{upstream.pathPrefix}</Mono>,
    'Prefix is': upstream.stripPrefix ? 'Removed' : 'Kept',
    Redirects: upstream.rewritePaths && 'Get the prefix back, as do cookies',
    Host: upstream.preserveHost && "The client's",
    '%2F': upstream.encodedSlashes === 'literal' && 'Part of a segment',
    'Shared plan': upstream.rateLimitId && <ResourceLink to="plans" id={upstream.rateLimitId} />,
    Timeout: spellDuration(upstream.timeout),
    'Backend key': upstream.hasApiKey ? 'Set' : 'None',
    Headers: upstream.headerNames.length > 0 && <Mono>{upstream.headerNames.join(', ')}</Mono>,
    'Other paths': upstream.undeclared === 'refuse' && 'Get a 404',
    Changed: <Time value={upstream.lastUpdated} />,
  };
  const actions = (
    <>
      <ActionButton action={editUpstream(upstream)} />
      <ActionMenu actions={upstreamActions(upstream)} />
    </>
  );
  return (
    <Page title={upstream.upstreamId} parent={PARENT} actions={actions}>
      <Columns
        aside={
          <Panel title="Details">
            <Facts facts={facts} />
          </Panel>
        }
      >
        {upstream.rateLimitId && <QuotaPanel subject={{ kind: 'upstream', id: upstream.upstreamId }} whyNone="" />}
        <HealthPanel upstream={upstream} />
        <OperationsPanel upstream={upstream} />
        <EndpointsPanel upstream={upstream} />
      </Columns>
      <HistoryPanel type="upstream" id={upstream.upstreamId} />
    </Page>
  );
}

export function UpstreamPage() {
  const query = useApi('get', '/upstream/{id}', byId(useResourceId()));
  return (
    <ResourcePage query={query} parent={PARENT}>
      {(upstream) => <UpstreamDetails upstream={upstream} />}
    </ResourcePage>
  );
}
