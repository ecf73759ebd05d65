import {
  type CustomerEntry,
  type Entries,
  type EntryChange,
  type EntryKind,
  entryName,
  type EntryName,
  type IssuerEntry,
  type KeyEntry,
  parseEntryName,
  type PlanEntry,
  type TenantEntry,
} from '#libs/catalog';
import { CHECKS_BY_NAME, type NextPlan } from '#libs/policy';
import type { Queries } from '../database/database.js';
import { Prisma } from '../database/generated/client.js';
import { SNAPSHOTS_OF_CUSTOMER } from './wallet-snapshots.js';

/** A page goes to Redis in one command, with two arguments for each entry, and ElastiCache Serverless takes 3,999. Tenants and plans can be megabytes each. */
const PAGE_SIZES: Record<EntryKind, number> = {
  tenant: 5,
  plan: 20,
  customer: 1500,
  key: 1500,
  host: 1500,
  checker: 1500,
  watch: 1500,
};

/** Where one kind of entry lives in Postgres. */
interface Source {
  /** The columns that make up the entry's name, in order. They are the table's unique key. */
  nameColumns: string[];
  /** Each selects those columns, and the entry as `entry`. Given a union, Postgres would read every row to find a few. */
  queries: string[];
}

const epochMs = (time: string) => `(extract(epoch FROM ${time}) * 1000)::bigint`;
const editedAt = epochMs('nullif("lastUpdated", "createdAt")');
const anchor = epochMs('coalesce("billingAnchor", "createdAt")');
const object = <Entry>(fields: Record<keyof Entry, string>) =>
  `json_build_object(${Object.entries<string>(fields)
    .map(([field, value]) => `'${field}', ${value}`)
    .join(', ')})`;

const nextPlan = `CASE WHEN "nextPlan" IS NOT NULL THEN ${object<NextPlan>({
  rateLimitId: `"nextPlan"->>'rateLimitId'`,
  at: epochMs(`("nextPlan"->>'at')::timestamptz`),
})} END`;

const issuers = `(SELECT json_agg(${object<IssuerEntry>({
  issuerId: '"issuerId"',
  issuer: 'issuer',
  audience: 'audience',
  audienceClaim: '"audienceClaim"',
  jwksUrl: '"jwksUrl"',
  rateLimitId: '"rateLimitId"',
  subjectClaim: '"subjectClaim"',
  planClaim: '"planClaim"',
  customerClaim: '"customerClaim"',
  generations: 'generations',
  createdAt: epochMs('"createdAt"'),
  editedAt,
})} ORDER BY "issuerId") FROM "Issuer" WHERE "tenantId" = t."tenantId")`;

const plan = object<PlanEntry>({ rateLimitId: '"rateLimitId"', rules: 'rules', editedAt: epochMs('"lastUpdated"') });

const upstreamPlans = `(SELECT json_agg(${plan} ORDER BY "rateLimitId") FROM "Plan" WHERE "tenantId" = t."tenantId"
  AND "rateLimitId" IN (SELECT "rateLimitId" FROM "Upstream" WHERE "tenantId" = t."tenantId"))`;

const tenantHead = object<Omit<TenantEntry, 'upstreams'>>({
  tenantId: '"tenantId"',
  // Without origins, the other CORS options are only kept for later.
  settings: `CASE WHEN settings #> '{cors,origins,0}' IS NULL AND settings -> 'cors' IS NOT NULL THEN (settings::jsonb - 'cors')::json ELSE settings END`,
  quotas: 'quotas',
  upstreamHosts: '"upstreamHosts"',
  issuers,
  upstreamPlans,
  editedAt,
});

/** Laid out as `readEntry` expects: the list last, with each upstream on a line of its own. */
const tenantEntry = `left(translate(${tenantHead}::text, chr(10), ' '), -1)
  || ', "upstreams": [' || coalesce(chr(10) || (
    SELECT string_agg(replace(row_to_json(u)::text, chr(10), ' '), ',' || chr(10) ORDER BY "upstreamId") FROM (
      SELECT "upstreamId", url, "pathPrefix", "stripPrefix", "rewritePaths", "preserveHost", "encodedSlashes", currency, "apiKey", timeout, endpoints,
        headers, protocol, undeclared, operations, targets, "healthCheck", "trailingSlash",
        "rateLimitId", generation, ${editedAt} AS "editedAt", ${epochMs('"createdAt"')} AS anchor
      FROM "Upstream" WHERE "tenantId" = t."tenantId") u) || chr(10), '') || ']}'`;

const formerKey = object<Pick<KeyEntry, 'tenantId' | 'consumerApiKeyId' | 'enabled' | 'former'>>({
  tenantId: '"tenantId"',
  consumerApiKeyId: '"consumerApiKeyId"',
  enabled: 'false',
  former: 'reason',
});

const SOURCES: Record<EntryKind, Source> = {
  tenant: {
    nameColumns: ['tenantId'],
    queries: [`SELECT "tenantId", ${tenantEntry} AS entry FROM "Tenant" t`],
  },
  host: {
    nameColumns: ['host'],
    queries: [`SELECT host, ${object<Entries['host']>({ tenantId: '"tenantId"' })} AS entry FROM "TenantHost"`],
  },
  plan: {
    nameColumns: ['tenantId', 'rateLimitId'],
    queries: [`SELECT "tenantId", "rateLimitId", ${plan} AS entry FROM "Plan"`],
  },
  customer: {
    nameColumns: ['tenantId', 'customerId'],
    queries: [
      `SELECT "tenantId", "customerId", ${object<CustomerEntry>({
        editedAt,
        generation: 'generation',
        nextPlan,
        anchor,
        billingTimeZone: '"billingTimeZone"',
        createdAt: epochMs('"createdAt"'),
        customerId: '"customerId"',
        enabled: 'enabled',
        rateLimitId: '"rateLimitId"',
        overrides: `nullif(overrides::text, '{}')::json`,
        wallets: SNAPSHOTS_OF_CUSTOMER,
      })} AS entry FROM "Customer" AS customer`,
    ],
  },
  key: {
    nameColumns: ['secretHash'],
    queries: [
      `SELECT "secretHash", json_strip_nulls(${object<Omit<KeyEntry, 'former'>>({
        editedAt,
        generation: 'generation',
        nextPlan,
        anchor: `CASE WHEN "customerId" IS NULL THEN ${anchor} END`,
        tenantId: '"tenantId"',
        consumerApiKeyId: '"consumerApiKeyId"',
        enabled: 'enabled',
        customerId: '"customerId"',
        rateLimitId: '"rateLimitId"',
        overrides: `nullif(overrides::text, '{}')::json`,
        exempt: 'nullif(exempt, false)',
        allowedEndpoints: `nullif("allowedEndpoints", '{}')`,
        allowedOperations: `nullif("allowedOperations", '{}')`,
        allowedAddresses: `nullif("allowedAddresses", '{}')`,
        expiresAt: epochMs('least(k."expiresAt", s."expiresAt")'),
        graceEndsAt: epochMs('s."expiresAt"'),
      })}) AS entry FROM "KeySecret" s JOIN "ApiKey" k USING ("tenantId", "consumerApiKeyId")`,
      `SELECT "secretHash", ${formerKey} AS entry FROM "FormerSecret" f
      WHERE "inCatalog" AND NOT EXISTS (SELECT FROM "KeySecret" WHERE "secretHash" = f."secretHash")`,
    ],
  },
  checker: {
    nameColumns: ['secretHash'],
    queries: [
      `SELECT "secretHash",
      ${object<Entries['checker']>({ tenantId: '"tenantId"', expiresAt: epochMs('"expiresAt"'), byName: `'${CHECKS_BY_NAME}' = ANY(scopes)` })} AS entry
      FROM "AdminToken" WHERE role = 'checker'`,
    ],
  },
  watch: {
    nameColumns: ['what'],
    queries: [
      `SELECT 'health'::text AS what, ${object<Entries['watch']>({ tenantIds: 'json_agg(DISTINCT "tenantId")' })} AS entry
      FROM "Upstream" WHERE "healthCheck" IS NOT NULL HAVING count(*) > 0`,
    ],
  },
};

const KINDS = Object.keys(SOURCES) as EntryKind[];
const columnsOf = (kind: EntryKind) => Prisma.raw(SOURCES[kind].nameColumns.map((name) => `"${name}"`).join(', '));

async function select(db: Queries, kind: EntryKind, query: string, clauses: Prisma.Sql): Promise<EntryChange[]> {
  const rows = await db.$queryRaw<{ parts: [string, string]; entry: string }[]>`
    SELECT ARRAY[${columnsOf(kind)}] AS parts, entry::text FROM (${Prisma.raw(query)}) source ${clauses}`;
  return rows.map(({ parts, entry }) => [entryName[kind](...parts), entry]);
}

/** The current value of each named entry, or null where it is gone. */
export async function readEntries(db: Queries, names: EntryName[]): Promise<EntryChange[]> {
  const values = new Map<EntryName, EntryChange[1]>(names.map((name) => [name, null]));
  const parsed = [...values.keys()].map(parseEntryName);
  for (const kind of KINDS) {
    const wanted = parsed.filter(([wantedKind]) => wantedKind === kind);
    if (wanted.length === 0) continue;
    const lists = SOURCES[kind].nameColumns.map((_, at) => Prisma.sql`${wanted.map((name) => name[at + 1])}::text[]`);
    const clause = Prisma.sql`WHERE (${columnsOf(kind)}) IN (SELECT * FROM unnest(${Prisma.join(lists)}))`;
    for (const query of SOURCES[kind].queries)
      for (const [name, value] of await select(db, kind, query, clause)) values.set(name, value);
  }
  return [...values];
}

async function* pagesOf(db: Queries, kind: EntryKind, query: string): AsyncGenerator<EntryChange[]> {
  for (let after = Prisma.empty; ;) {
    const page = await select(
      db,
      kind,
      query,
      Prisma.sql`${after} ORDER BY ${columnsOf(kind)} LIMIT ${PAGE_SIZES[kind]}`,
    );
    yield page;
    if (page.length < PAGE_SIZES[kind]) return;
    after = Prisma.sql`WHERE (${columnsOf(kind)}) > (${Prisma.join(parseEntryName(page.at(-1)![0]).slice(1))})`;
  }
}

/** The whole catalog, a page at a time. */
export async function* readAllEntries(db: Queries): AsyncGenerator<EntryChange[]> {
  for (const kind of KINDS) for (const query of SOURCES[kind].queries) yield* pagesOf(db, kind, query);
}
