import { hash } from 'node:crypto';
import {
  type Issuer,
  type KeyState,
  type NextPlan,
  type Overrides,
  type Rule,
  type TenantQuotas,
  type TenantSettings,
  type Upstream,
  WalletSnapshot,
} from '#libs/policy';

interface Edited {
  /** Epoch milliseconds. May be absent until the first edit. */
  editedAt?: number | null;
}

interface Counted extends Edited {
  generation?: string | null;
  /** Where anchored windows start, in epoch milliseconds. A key has it only without a customer. */
  anchor?: number | null;
  nextPlan?: NextPlan | null;
}

export interface TenantEntry extends Edited {
  tenantId: string;
  settings: TenantSettings;
  quotas?: TenantQuotas | null;
  /** 0.1.0 wrote neither this nor `issuers`. */
  upstreamHosts?: string[];
  issuers?: IssuerEntry[] | null;
  /** Those that its upstreams name. */
  upstreamPlans?: PlanEntry[] | null;
  upstreams: UpstreamEntry[];
}

export interface IssuerEntry extends Issuer, Edited {
  /** Epoch milliseconds. */
  createdAt: number;
  /** By `subjectId`, for the subjects that have been reset. */
  generations: Record<string, string>;
}

export interface PlanEntry extends Edited {
  rateLimitId: string;
  rules: Rule[];
}

export interface CustomerEntry extends Counted {
  customerId: string;
  /** Epoch milliseconds. 0.2.0 wrote neither this nor `billingTimeZone`. */
  createdAt?: number;
  billingTimeZone?: string | null;
  enabled: boolean;
  rateLimitId?: string | null;
  overrides?: Overrides | null;
  /** By unit. */
  wallets?: Record<string, WalletSnapshot> | null;
}

/** One for each secret that works: a key in its grace period has two. A `former` secret has one that is disabled. */
export interface KeyEntry extends Counted, Pick<KeyState, 'graceEndsAt' | 'former'> {
  tenantId: string;
  consumerApiKeyId: string;
  enabled: boolean;
  customerId?: string | null;
  rateLimitId?: string | null;
  overrides?: Overrides | null;
  exempt?: boolean;
  allowedEndpoints?: string[] | null;
  allowedOperations?: string[] | null;
  allowedAddresses?: string[] | null;
  /** Epoch milliseconds: the key's expiry or the end of this secret's grace period, whichever comes first. */
  expiresAt?: number | null;
}

export interface HostEntry {
  tenantId: string;
}

/** A `checker` token. Other admin tokens stay in Postgres. */
export interface CheckerEntry {
  tenantId: string;
  expiresAt?: number | null;
  /** It may name callers without their keys. */
  byName?: boolean;
}

/** The tenants that have an upstream with a `healthCheck`. Gateways read those before any call for them arrives. */
export interface WatchEntry {
  tenantIds: string[];
}

export interface Entries {
  tenant: TenantEntry;
  plan: PlanEntry;
  customer: CustomerEntry;
  key: KeyEntry;
  host: HostEntry;
  checker: CheckerEntry;
  watch: WatchEntry;
}

export type EntryKind = keyof Entries;
export type EntryName<Kind extends EntryKind = EntryKind> = `${Kind}/${string}`;

/** Ids cannot hold `/`. Secrets and hosts name their tenant, so they are the entries that are not under one. */
export const entryName = {
  tenant: (tenantId: string): EntryName<'tenant'> => `tenant/${tenantId}`,
  plan: (tenantId: string, rateLimitId: string): EntryName<'plan'> => `plan/${tenantId}/${rateLimitId}`,
  customer: (tenantId: string, customerId: string): EntryName<'customer'> => `customer/${tenantId}/${customerId}`,
  key: (secretHash: string): EntryName<'key'> => `key/${secretHash}`,
  /** Lower case, without a port. */
  host: (host: string): EntryName<'host'> => `host/${host}`,
  checker: (secretHash: string): EntryName<'checker'> => `checker/${secretHash}`,
  watch: (): EntryName<'watch'> => 'watch/health',
};

/** The kind, then the arguments that `entryName` was given. */
export function parseEntryName(name: EntryName): [EntryKind, string, string?] {
  return name.split('/') as [EntryKind, string, string?];
}

/** An entry's new value, perhaps as JSON already, or null when it is gone. */
export type EntryChange = [name: EntryName, value: Entries[EntryKind] | string | null];

/** What a reader is given. A tenant's upstreams are still JSON, so that it can skip those that it knows. */
export type ReadEntries = Omit<Entries, 'tenant'> & {
  tenant: Omit<TenantEntry, 'upstreams'> & { upstreams: string[] };
};

/** A tenant is written with each upstream on a line of its own, between the first and the last. 0.1.0 wrote one line. */
export function readEntry(kind: EntryKind, json: string): ReadEntries[EntryKind] {
  if (kind !== 'tenant') return JSON.parse(json) as ReadEntries[EntryKind];
  const [first, ...lines] = json.split('\n');
  const tenant = JSON.parse(first + (lines.pop() ?? '')) as TenantEntry;
  const inline = tenant.upstreams.map((upstream) => JSON.stringify(upstream));
  return { ...tenant, upstreams: [...inline, ...lines.map((line) => (line.endsWith(',') ? line.slice(0, -1) : line))] };
}

/** Secrets are long and random, so a fast hash is enough, and a gateway can afford one for each request. */
export function hashSecret(secret: string): string {
  return hash('sha256', secret, 'base64url');
}

/**
 * Stands for an issuer's subject where a key has its id, as in counters' names, so it is stored data. A subject is any
 * text, and an issuer that takes a deleted one's id does not get its counters.
 */
export function subjectId(
  { issuerId, createdAt }: Pick<IssuerEntry, 'issuerId' | 'createdAt'>,
  subject: string,
): string {
  return `s.${hash('sha256', `${issuerId}/${createdAt}/${subject}`, 'base64url').slice(0, 22)}`;
}

/** Its `headers` are a JSON object, encrypted as its `apiKey` is. */
export type UpstreamEntry = Upstream & { headers?: string | null };
