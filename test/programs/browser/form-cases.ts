import { expect } from '@jest/globals';

// Every form of the console that changes something that exists. forms.spec.ts holds this list against the source.
//
// In each case the person opens the form and makes `edit`. A colleague has meanwhile saved `beside`, after which the resource
// must hold `both`; or `against`, a change of the very same thing, which `mine` must replace only once it has been chosen.

const daily = (name, limit) => ({ name, limit, period: 'day' });
const press = (name) => (tab) => tab.press(name);
const fill = (label, text) => (tab) => tab.field(label).first().fill(text);
const addWord = (label, text) => async (tab) => (await fill(label, text)(tab), tab.page.keyboard.press('Enter'));
const both =
  (...steps) =>
  async (tab) => {
    for (const step of steps) await step(tab);
  };
const tenantPath = ({ tenantId }) => `/tenant/${tenantId}`;
const keyPath = ({ key }) => `/consumer-api-key/${key.id}`;
const UNTIL = '2099-01-30T23:59:59.000Z';

export async function furnish({ api, createKey }, url) {
  await api.create('rate-limit', { rateLimitId: 'pro', description: 'Old', rules: [daily('a', 5), daily('b', 50)] });
  await api.create('customer', {
    customerId: 'acme',
    rateLimitId: 'pro',
    overrides: { a: { limit: 8, expiresAt: UNTIL } },
  });
  await api.patch('/upstream/backend', { endpoints: [{ route: 'GET /a', public: true }] });
  await api.create('issuer', { issuerId: 'login', issuer: url, audience: 'api' });
  await api.create('webhook', { webhookId: 'alerts', url });
  await api.create('member', { memberId: 'dana', email: 'dana@example.com', role: 'viewer' });
  return { key: await createKey({ metadata: { team: 'a' } }) };
}

export const EDITORS = [
  {
    file: 'plans/plan-editor.tsx',
    page: () => 'plans/pro',
    open: (tab) => tab.follow('Edit'),
    edit: fill('Limit', '1.5k'),
    save: 'Save plan',
    resource: () => '/rate-limit/pro',
    beside: { description: 'Theirs', rules: [daily('a', 5), daily('b', 60), daily('c', 1)] },
    both: { description: 'Theirs', rules: [daily('a', 1500), daily('b', 60), daily('c', 1)] },
    against: { rules: [daily('a', 7), daily('b', 50)] },
    shown: ['Rule “a”: Limit', 'Theirs: 7', 'Yours: 1,500'],
    mine: { rules: [daily('a', 1500), daily('b', 50)] },
  },
  {
    file: 'keys/key-form.tsx',
    page: ({ key }) => `keys/${key.id}`,
    open: press('Edit'),
    edit: both(fill('Name', 'mine'), (tab) => tab.page.getByLabel('Metadata').fill('{"team": "b"}')),
    save: 'Save key',
    resource: keyPath,
    beside: { enabled: false, metadata: { team: 'a', floor: 3 } },
    both: { name: 'mine', enabled: false, metadata: { team: 'b', floor: 3 } },
    against: { name: 'theirs' },
    shown: ['Theirs: theirs', 'Yours: mine'],
    mine: { name: 'mine' },
  },
  {
    file: 'customers/customer-form.tsx',
    page: () => 'customers/acme',
    open: press('Edit'),
    edit: fill('Name', 'mine'),
    save: 'Save customer',
    resource: () => '/customer/acme',
    beside: { rateLimitId: null, overrides: {} },
    both: { name: 'mine', rateLimitId: null },
    against: { name: 'theirs' },
    shown: ['Theirs: theirs'],
    mine: { name: 'mine' },
  },
  {
    file: 'limits/override-form.tsx',
    page: () => 'customers/acme',
    open: (tab) => tab.fromMenu('Actions for a', 'Edit'),
    edit: fill('Limit', '10k'),
    save: 'Save override',
    resource: () => '/customer/acme',
    beside: { overrides: { a: { limit: 8, expiresAt: '2098-01-01T23:59:59Z' }, b: { limit: 1 } } },
    both: { overrides: { a: { limit: 10_000, expiresAt: '2098-01-01T23:59:59Z' }, b: { limit: 1 } } },
    against: { overrides: { a: { limit: 50, expiresAt: UNTIL } } },
    shown: ['Theirs: 50', 'Yours: 10,000'],
    mine: { overrides: { a: { limit: 10_000, expiresAt: UNTIL } } },
  },
  {
    file: 'limits/override-form.tsx',
    page: () => 'customers/acme',
    open: (tab) => tab.press('Add', tab.region('Overrides')),
    edit: fill('Limit', '70'),
    save: 'Save override',
    resource: () => '/customer/acme',
    beside: { overrides: { a: { limit: 9 } } },
    both: { overrides: { a: { limit: 9 }, b: { limit: 70 } } },
    against: { overrides: { b: { limit: 70, expiresAt: UNTIL } } },
    shown: [/Theirs: Limit: 70; Expires: 30 Jan 2099/],
    mine: { overrides: { b: { limit: 70 } } },
  },
  {
    file: 'upstreams/upstream-form.tsx',
    page: () => 'upstreams/backend',
    open: press('Edit'),
    edit: fill('Timeout', '5s'),
    save: 'Save upstream',
    resource: () => '/upstream/backend',
    beside: { stripPrefix: true, endpoints: [] },
    both: { timeout: '5s', stripPrefix: true, endpoints: [] },
    against: { timeout: '9s' },
    shown: ['Theirs: 9s'],
    mine: { timeout: '5s' },
  },
  {
    file: 'upstreams/endpoint-form.tsx',
    page: () => 'upstreams/backend',
    open: (tab) => tab.fromMenu('Actions for GET /a', 'Edit'),
    edit: fill('Description', 'mine'),
    save: 'Save endpoint',
    resource: () => '/upstream/backend',
    beside: { endpoints: [{ route: '/new' }, { route: 'GET /a', public: false }] },
    both: { endpoints: [{ route: '/new' }, { route: 'GET /a', public: false, description: 'mine' }] },
    against: { endpoints: [] },
    shown: ['Theirs: Removed'],
    mine: { endpoints: [{ route: 'GET /a', description: 'mine' }] },
  },
  {
    file: 'upstreams/operation-form.tsx',
    prepare: { operations: [{ operation: 'a' }] },
    page: () => 'upstreams/backend',
    open: (tab) => tab.fromMenu('Actions for a', 'Edit'),
    edit: fill('Price', '0.5'),
    save: 'Save operation',
    resource: () => '/upstream/backend',
    beside: { operations: [{ operation: 'new' }, { operation: 'a', cost: 2 }] },
    both: { operations: [{ operation: 'new' }, { operation: 'a', cost: 2, price: 0.5 }] },
    against: { operations: [{ operation: 'a', price: 7 }] },
    shown: ['Theirs: 7'],
    mine: { operations: [{ operation: 'a', price: 0.5 }] },
  },
  {
    file: 'settings/member-form.tsx',
    page: () => 'members',
    open: (tab) => tab.fromMenu('Actions for dana@example.com', 'Edit'),
    edit: fill('Email', 'mine@example.com'),
    save: 'Save member',
    resource: () => '/member/dana',
    beside: { role: 'admin' },
    both: { email: 'mine@example.com', role: 'admin' },
    against: { email: 'theirs@example.com' },
    shown: ['Theirs: theirs@example.com'],
    mine: { email: 'mine@example.com' },
  },
  {
    file: 'issuers/issuer-form.tsx',
    page: () => 'issuers/login',
    open: press('Edit'),
    edit: fill('Audience', 'mine'),
    save: 'Save issuer',
    resource: () => '/issuer/login',
    beside: { planClaim: 'plan' },
    both: { audience: 'mine', planClaim: 'plan' },
    against: { audience: 'theirs' },
    shown: ['Theirs: theirs'],
    mine: { audience: 'mine' },
  },
  {
    file: 'webhooks/webhook-form.tsx',
    page: () => 'webhooks/alerts',
    open: press('Edit'),
    edit: both(fill('URL', 'http://127.0.0.1:1/mine'), (tab) => tab.page.getByLabel('key.expiring').uncheck()),
    save: 'Save webhook',
    resource: () => '/webhook/alerts',
    beside: { enabled: false, events: ['key.expiring', 'billing.closed'] },
    both: { url: 'http://127.0.0.1:1/mine', enabled: false, events: ['billing.closed'] },
    against: { url: 'http://127.0.0.1:1/theirs' },
    shown: [/Theirs: .*theirs/],
    mine: { url: 'http://127.0.0.1:1/mine' },
  },
  {
    file: 'settings/settings-form.tsx',
    page: () => 'settings',
    open: press('Edit settings'),
    edit: both(fill('Burst', '7'), addWord('Where keys are looked for', 'header:mine')),
    save: 'Save settings',
    resource: tenantPath,
    beside: { settings: { keySources: ['bearer'], anonymous: { limit: 5, period: 'minute', burst: 30 } } },
    both: { settings: { keySources: ['bearer', 'header:mine'], anonymous: { limit: 5, burst: 7 } } },
    against: { settings: { anonymous: { limit: 60, period: 'minute', burst: 9 } } },
    shown: ['Keyless calls: Burst', 'Theirs: 9'],
    mine: { settings: { anonymous: { burst: 7 } } },
  },
  {
    file: 'settings/tenant-form.tsx',
    page: () => 'settings',
    open: (tab) => tab.press('Edit', tab.region('Tenant')),
    edit: both(fill('Keys', '1e6'), addWord('Backend hosts', 'mine.test')),
    save: 'Save tenant',
    resource: tenantPath,
    beside: { upstreamHosts: ['theirs.test'], quotas: { plans: 9 } },
    both: { upstreamHosts: ['mine.test', 'theirs.test'], quotas: { keys: 1_000_000, plans: 9 } },
    against: { quotas: { keys: 5 } },
    shown: ['Theirs: 5'],
    mine: { quotas: { keys: 1_000_000 } },
  },
];

/** Dialogs that only ask for a yes. Those that set one switch can have no conflict. */
export const CONFIRMATIONS = [
  {
    file: 'upstreams/endpoints-panel.tsx',
    page: () => 'upstreams/backend',
    open: (tab) => tab.fromMenu('Actions for GET /a', 'Remove endpoint'),
    save: 'Remove endpoint',
    resource: () => '/upstream/backend',
    beside: { endpoints: [{ route: '/new' }, { route: 'GET /a', public: true }] },
    both: { endpoints: [{ route: '/new' }] },
    against: { endpoints: [{ route: 'GET /a', cost: 9 }] },
    shown: ['Yours: Removed'],
    mine: { endpoints: [] },
  },
  {
    file: 'limits/overrides-panel.tsx',
    page: () => 'customers/acme',
    open: (tab) => tab.fromMenu('Actions for a', 'Remove override'),
    save: 'Remove override',
    resource: () => '/customer/acme',
    beside: { overrides: { a: { limit: 8, expiresAt: UNTIL }, b: { limit: 1 } } },
    both: { overrides: { b: { limit: 1 } } },
    against: { overrides: { a: { limit: 50 } } },
    shown: ['Yours: Removed'],
    mine: { overrides: expect.not.objectContaining({ a: expect.anything() }) },
  },
  {
    file: 'keys/key-actions.tsx',
    page: ({ key }) => `keys/${key.id}`,
    open: (tab) => tab.fromMenu('More actions', 'Disable key'),
    save: 'Disable key',
    resource: keyPath,
    beside: { name: 'theirs' },
    both: { name: 'theirs', enabled: false },
  },
  {
    file: 'customers/customer-actions.ts',
    page: () => 'customers/acme',
    open: (tab) => tab.fromMenu('More actions', 'Disable customer'),
    save: 'Disable customer',
    resource: () => '/customer/acme',
    beside: { name: 'theirs' },
    both: { name: 'theirs', enabled: false },
  },
  {
    file: 'upstreams/operations-panel.tsx',
    prepare: { operations: [{ operation: 'a' }] },
    page: () => 'upstreams/backend',
    open: (tab) => tab.fromMenu('Actions for a', 'Remove operation'),
    save: 'Remove operation',
    resource: () => '/upstream/backend',
    beside: { operations: [{ operation: 'a' }, { operation: 'new' }] },
    both: { operations: [{ operation: 'new' }] },
  },
  {
    file: 'upstreams/upstream-page.tsx',
    prepare: { apiKey: 'backend-secret' },
    page: () => 'upstreams/backend',
    open: (tab) => tab.fromMenu('More actions', 'Remove backend key'),
    save: 'Remove backend key',
    resource: () => '/upstream/backend',
    beside: { timeout: '9s' },
    both: { timeout: '9s', hasApiKey: false },
  },
];

/** Forms that edit nothing that exists, and what keeps each from undoing a change. */
export const OTHER_FORMS = {
  'audit/undo-action.tsx': 'the API refuses it if a field has changed since',
  'changes/upload-form.tsx': 'it is held to its preview',
  'credits/grant-form.tsx': 'it only creates',
  'session/sign-in.tsx': 'it saves nothing',
  'settings/token-form.tsx': 'it only creates',
};
