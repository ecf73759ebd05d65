import { createBrowserRouter } from 'react-router';
import { AuditPage } from './audit/audit-page.js';
import { BillingPage } from './billing/billing-page.js';
import { CustomerPage } from './customers/customer-page.js';
import { CustomersPage } from './customers/customers-page.js';
import { IssuerPage } from './issuers/issuer-page.js';
import { IssuersPage } from './issuers/issuers-page.js';
import { KeyPage } from './keys/key-page.js';
import { KeysPage } from './keys/keys-page.js';
import { CrashPage, NotFoundPage } from './layout/fault-pages.js';
import { Shell } from './layout/shell.js';
import { LimitTablePage } from './limit-table/limit-table-page.js';
import { LookUpPage } from './look-up/look-up-page.js';
import { OverviewPage } from './overview/overview-page.js';
import { EditPlanPage, NewPlanPage } from './plans/plan-editor.js';
import { PlanPage } from './plans/plan-page.js';
import { PlansPage } from './plans/plans-page.js';
import { SessionGate } from './session/session-gate.js';
import { MembersPage } from './settings/members-page.js';
import { SettingsPage } from './settings/settings-page.js';
import { TenantsPage } from './settings/tenants-page.js';
import { TokensPage } from './settings/tokens-page.js';
import { UpstreamPage } from './upstreams/upstream-page.js';
import { UpstreamsPage } from './upstreams/upstreams-page.js';
import { CallsPage } from './usage/calls-page.js';
import { WebhookPage } from './webhooks/webhook-page.js';
import { WebhooksPage } from './webhooks/webhooks-page.js';

const pages = [
  { index: true, Component: OverviewPage },
  { path: 'look-up', Component: LookUpPage },
  { path: 'calls', Component: CallsPage },
  { path: 'billing', Component: BillingPage },
  { path: 'plans', Component: PlansPage },
  // No id starts with an underscore.
  { path: 'plans/_new', Component: NewPlanPage },
  { path: 'plans/:id', Component: PlanPage },
  { path: 'plans/:id/edit', Component: EditPlanPage },
  { path: 'keys', Component: KeysPage },
  { path: 'keys/:id', Component: KeyPage },
  { path: 'issuers', Component: IssuersPage },
  { path: 'issuers/:id', Component: IssuerPage },
  { path: 'customers', Component: CustomersPage },
  { path: 'customers/:id', Component: CustomerPage },
  { path: 'upstreams', Component: UpstreamsPage },
  { path: 'upstreams/:id', Component: UpstreamPage },
  { path: 'limit-table', Component: LimitTablePage },
  { path: 'webhooks', Component: WebhooksPage },
  { path: 'webhooks/:id', Component: WebhookPage },
  { path: 'audit-log', Component: AuditPage },
  { path: 'members', Component: MembersPage },
  { path: 'tokens', Component: TokensPage },
  { path: 'settings', Component: SettingsPage },
  { path: 'tenants', Component: TenantsPage },
  { path: '*', Component: NotFoundPage },
];

const signedIn = (
  <SessionGate>
    <Shell />
  </SessionGate>
);

export const router = createBrowserRouter(
  [{ element: signedIn, ErrorBoundary: CrashPage, children: [{ ErrorBoundary: CrashPage, children: pages }] }],
  { basename: '/console' },
);
