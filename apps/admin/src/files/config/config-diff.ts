import { endpointFields, isSameValue, type TenantSettings } from '#libs/policy';
import type { CreateCustomer } from '../../resources/customers/customers.schemas.js';
import { blankDefaults } from '../../resources/field-forms.js';
import type { CreateIssuer } from '../../resources/issuers/issuers.schemas.js';
import { mergePatch } from '../../platform/http/resource-fields.js';
import { type Change, describeChange, describePlanChange } from '../uploads/change-report.js';
import type { CreateUpstream } from '../../resources/upstreams/upstreams.schemas.js';
import { type Config, customerEntry, issuerEntry, upstreamEntry } from './config-document.js';

type Describe<Entry> = (before: Entry | undefined, after: Entry | undefined) => Change | undefined;

function diffList<Entry>(
  stored: Entry[],
  wanted: Entry[] | undefined,
  prune: boolean,
  idOf: (entry: Entry) => string,
  describe: Describe<Entry>,
) {
  const unnamed = new Map(stored.map((entry) => [idOf(entry), entry]));
  const outcomes = (wanted ?? []).map((entry) => describe(unnamed.get(idOf(entry)), entry));
  for (const entry of wanted ?? []) unnamed.delete(idOf(entry));
  const pruned = prune && wanted ? [...unnamed.values()] : [];
  return {
    save: (wanted ?? []).filter((_, at) => outcomes[at]),
    prune: new Set(pruned.map(idOf)),
    outcomes: [...outcomes, ...pruned.map((entry) => describe(entry, undefined))],
  };
}

const describeCustomer: Describe<CreateCustomer> = (before, after) => {
  const fields = (customer: typeof before) => customer && { ...customerEntry(customer), customerId: null };
  return describeChange('customer', (before ?? after)!.customerId, fields(before), fields(after));
};

const describeIssuer: Describe<CreateIssuer> = (before, after) => {
  const fields = (issuer: typeof before) => issuer && { ...issuerEntry(issuer), issuerId: null };
  return describeChange('issuer', (before ?? after)!.issuerId, fields(before), fields(after));
};

/** Secrets are compared, but never shown. */
function hiddenSecrets(
  before: CreateUpstream | undefined,
  after: CreateUpstream | undefined,
  field: 'apiKey' | 'headers',
) {
  const isSet = (upstream: typeof before) => Object.keys(upstream?.[field] ?? {}).length > 0;
  const old = isSet(before) ? '(hidden)' : null;
  const isNew = after?.[field] !== undefined && !isSameValue(after[field], before?.[field]);
  return { old, next: !isNew ? old : isSet(after) ? '(new, hidden)' : null };
}

/** Endpoints are compared by route and operations by pattern, in any order. */
const describeUpstream: Describe<CreateUpstream> = (before, after) => {
  const [apiKey, headers] = [hiddenSecrets(before, after, 'apiKey'), hiddenSecrets(before, after, 'headers')];
  const fields = (upstream: typeof before, side: 'old' | 'next') =>
    upstream && {
      ...upstreamEntry(upstream),
      upstreamId: null,
      apiKey: apiKey[side],
      headers: headers[side],
      endpoints: new Map(
        upstream.endpoints?.map(({ route, ...terms }) => [
          route,
          { ...blankDefaults(endpointFields, terms), cost: terms.cost ?? 1 },
        ]),
      ),
      operations: new Map(
        upstream.operations?.map(({ operation, ...terms }) => [
          operation,
          Object.keys(terms).length > 0 ? terms : 'declared',
        ]),
      ),
    };
  return describeChange('upstream', (before ?? after)!.upstreamId, fields(before, 'old'), fields(after, 'next'));
};

/** A PATCH, in which null removes a setting. */
function diffSettings(tenantId: string, stored: TenantSettings, wanted: TenantSettings | undefined, prune: boolean) {
  const removed = Object.fromEntries(Object.keys(prune ? stored : {}).map((name) => [name, null]));
  const patch: TenantSettings = { ...removed, ...wanted };
  const outcomes = wanted ? [describeChange('settings', tenantId, stored, mergePatch(stored, patch))] : [];
  return { patch: outcomes[0] && patch, outcomes };
}

/** What it takes to make `stored` match `wanted`. A list that `wanted` does not have is left alone. */
export function diffConfig(tenantId: string, stored: Config, wanted: Partial<Config>, prune: boolean) {
  const storedUpstreams = new Map(stored.upstreams.map((upstream) => [upstream.upstreamId, upstream]));
  // Imports fill these two lists, so a file that leaves one out keeps it.
  const upstreams = wanted.upstreams?.map((entry) => {
    const { endpoints, operations } = storedUpstreams.get(entry.upstreamId) ?? {};
    return { endpoints, operations, ...entry };
  });
  return {
    settings: diffSettings(tenantId, stored.settings, wanted.settings, prune),
    rateLimits: diffList(stored.rateLimits, wanted.rateLimits, prune, (plan) => plan.rateLimitId, describePlanChange),
    customers: diffList(stored.customers, wanted.customers, prune, (entry) => entry.customerId, describeCustomer),
    upstreams: diffList(stored.upstreams, upstreams, prune, (entry) => entry.upstreamId, describeUpstream),
    issuers: diffList(stored.issuers, wanted.issuers, prune, (entry) => entry.issuerId, describeIssuer),
  };
}
