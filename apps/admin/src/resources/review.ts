import { isDeepStrictEqual } from 'node:util';
import { inSlices, pace } from '#libs/pacing';
import {
  type CompiledPlan,
  compilingPlan,
  declare,
  type DeclaredEndpoint,
  type EarlierPlan,
  findWarnings,
  type Overrides,
  type OverrideUse,
  type Rule,
  type TenantSettings,
  type Upstream,
  type Warning,
} from '#libs/policy';
import { findInChunks } from '../platform/database/chunks.js';
import { type EarlierEntry, earlierEntries } from '../platform/writes/earlier-entries.js';
import type { Change, Write } from '../platform/writes/write.js';
import { compileStored, findPlans } from './plans/find-plans.js';
import { rulesOf } from './plans/plans.schemas.js';
import { BILLING_FIELDS, reviewBilling, reviewPrepaidUpstreams } from './review-billing.js';
import { reviewProviders, reviewToolNames, reviewUpstreamRules } from './review-reach.js';
import { type Reviewed, reviewNamesakes, reviewPrefixes, reviewRoutes } from './review-spelling.js';
import { readSettings } from './tenants/stored-settings.js';
import { loadDearEndpoints, loadMeteredEndpoints, loadOperationUnits } from './upstreams/load-router.js';

const MAX_WARNINGS = 100;
const MAX_HISTORIES_READ = 20;
/** An upstream is compared with this many of its tenant's plans. */
const MAX_PLANS_COMPARED = 1000;

/** A key or a customer, as the API shows it. */
interface Holder {
  consumerApiKeyId?: string;
  customerId: string | null;
  rateLimitId: string | null;
  overrides: Overrides;
  expiresAt?: string | null;
}

const differIn = ({ before, after }: Change, ...fields: string[]) =>
  after !== null &&
  fields.some((field) => !isDeepStrictEqual(Reflect.get(before ?? {}, field), Reflect.get(after, field)));

async function compiledPlans({ db, tenantId }: Write, ids: (string | null | undefined)[]) {
  const rows = await findPlans(
    db,
    tenantId,
    ids.filter((id) => typeof id === 'string'),
  );
  return (await compileStored(rows)) as Map<string | null | undefined, CompiledPlan>;
}

/** Overrides that have not run out, by the plan whose rules they name. */
async function overrideUses({ db, tenantId, now }: Write, planIds: string[], defaultId: string | null) {
  if (planIds.length === 0) return [];
  return db.$queryRaw<(OverrideUse & { plan: string })[]>`
    WITH holders AS (
      SELECT "rateLimitId" AS plan, overrides FROM "Customer" WHERE "tenantId" = ${tenantId}
      UNION ALL
      SELECT coalesce(key."rateLimitId", CASE WHEN customer."rateLimitId" IS NULL THEN ${defaultId} END), key.overrides
      FROM "ApiKey" key LEFT JOIN "Customer" customer USING ("tenantId", "customerId") WHERE "tenantId" = ${tenantId})
    SELECT plan, key AS rule, count(*)::int AS holders FROM holders, json_each(overrides)
    WHERE plan = ANY(${planIds}) AND overrides::text <> '{}'
      AND coalesce(value->>'expiresAt', 'infinity')::timestamptz > ${now.toISOString()}::timestamptz
    GROUP BY 1, 2 ORDER BY 1, 2`;
}

/** What the first few edited resources were before, and until when. A write has few warnings, so more are of no use. */
async function earlierVersions(write: Write, changes: Change[]) {
  const entries = await earlierEntries(write, changes.filter(({ before }) => before).slice(0, MAX_HISTORIES_READ));
  const versionsIn = (own: EarlierEntry[]) =>
    own.flatMap(({ before, createdAt }) => (before ? { shown: before, endedAt: createdAt.getTime() } : []));
  return new Map([...entries].map(([change, own]) => [change, versionsIn(own)]));
}

async function* reviewPlans(write: Write, changes: Change[], defaultId: string | null): AsyncGenerator<Reviewed> {
  const rulesIn = (shown: object | null) => (shown ? rulesOf(shown as { rules: Rule[] }) : []);
  const lostRule = ({ before, after }: Change) =>
    rulesIn(before).some(({ name, unit }) => !rulesIn(after).some((rule) => rule.name === name && rule.unit === unit));
  const uses = await overrideUses(
    write,
    changes.filter(lostRule).map((change) => change.resourceId),
    defaultId,
  );
  const history = await earlierVersions(write, changes);
  for (const change of changes) {
    const compile = (shown: object | null) => inSlices(compilingPlan(change.resourceId, rulesIn(shown)));
    const overridden = uses.filter(({ plan }) => plan === change.resourceId);
    const earlier: EarlierPlan[] = [];
    for (const { shown, endedAt } of history.get(change) ?? [])
      if (shown.rules) earlier.push({ plan: await compile(shown), endedAt });
    yield [
      change,
      { kind: 'plan', plan: await compile(change.after), before: await compile(change.before), overridden, earlier },
    ];
  }
}

async function* reviewHolders(write: Write, changes: Change[], defaultId: string | null): AsyncGenerator<Reviewed> {
  const { db, tenantId } = write;
  const holders = changes.flatMap(({ before, after }) => [before, after]).filter((shown) => shown !== null) as Holder[];
  const customerIds = holders.flatMap(({ consumerApiKeyId, customerId }) => (consumerApiKeyId && customerId) || []);
  const customers = await findInChunks(customerIds, (ids) =>
    db.customer.findMany({ where: { tenantId, customerId: { in: ids } } }),
  );
  const withPlans = new Set<string | null>(customers.filter((row) => row.rateLimitId).map((row) => row.customerId));
  const planIdOf = (holder: Holder | null) =>
    holder?.rateLimitId ?? (holder?.consumerApiKeyId && !withPlans.has(holder.customerId) ? defaultId : null);
  const history = await earlierVersions(
    write,
    changes.filter((change) => differIn(change, 'rateLimitId')),
  );
  const earlierIdOf = ({ shown }: { shown: object }) => planIdOf(shown as Holder);
  const plans = await compiledPlans(write, [
    ...holders.map(planIdOf),
    ...[...history.values()].flat().map(earlierIdOf),
  ]);
  for (const change of changes) {
    const [before, after] = [change.before as Holder | null, change.after as Holder];
    const earlier = (history.get(change) ?? []).flatMap((version) => {
      const plan = plans.get(earlierIdOf(version));
      return plan ? { plan, endedAt: version.endedAt } : [];
    });
    yield [
      change,
      {
        kind: 'holder',
        plan: plans.get(planIdOf(after)),
        before: plans.get(planIdOf(before)),
        earlier,
        overrides: after.overrides,
        formerOverrides: before?.overrides,
        expiresAt: differIn(change, 'expiresAt') ? after.expiresAt : null,
      },
    ];
  }
}

async function* reviewUpstreams({ db, tenantId }: Write, changes: Change[]): AsyncGenerator<Reviewed> {
  let plans: Map<string, CompiledPlan> | undefined;
  for (const change of changes) {
    const [before, after] = [change.before as Upstream | null, change.after as Upstream];
    if (!after.endpoints?.some(({ cost = 1, meters, price }) => cost > 1 || meters || price)) continue;
    const endpoints = after.endpoints.map((endpoint) => declare(endpoint, after));
    const priceOf = ({ route, cost, estimates }: DeclaredEndpoint) => JSON.stringify([route, cost, estimates]);
    const known = new Set(before?.endpoints?.map((endpoint) => priceOf(declare(endpoint, before))));
    const repriced = endpoints.filter((endpoint) => !known.has(priceOf(endpoint)));
    const among = {
      dearEndpoints: repriced.toSorted((a, b) => b.cost - a.cost),
      meteredEndpoints: repriced.filter(({ estimates }) => estimates),
    };
    plans ??= await compileStored(
      await db.plan.findMany({ where: { tenantId }, orderBy: { rateLimitId: 'asc' }, take: MAX_PLANS_COMPARED }),
    );
    for (const plan of plans.values()) yield [change, { kind: 'endpoints', endpoints, plan, ...among }];
  }
}

/** An issuer's or upstream's plan, or the tenant's default, is the plan of many. */
async function* reviewPlanSwaps<Shown>(
  write: Write,
  changes: Change[],
  planOf: (shown: Shown) => string | null | undefined,
): AsyncGenerator<Reviewed> {
  for (const change of changes) {
    const ids = [change.after, change.before].map((shown) => shown && planOf(shown as Shown));
    const plans = await compiledPlans(write, ids);
    yield [change, { kind: 'holder', plan: plans.get(ids[0]), before: plans.get(ids[1]), overrides: {} }];
  }
}

async function* reviewFoundByHost({ db, tenantId }: Write, changes: Change[]): AsyncGenerator<Reviewed> {
  for (const change of changes) {
    const { settings } = change.after as { settings?: TenantSettings };
    if (settings && !settings.keySources) continue;
    const hosts = (await db.tenantHost.findMany({ where: { tenantId } })).map(({ host }) => host);
    yield [change, { kind: 'found-by-host', path: settings ? 'settings.keySources' : 'issuer', tenantId, hosts }];
  }
}

/** The warnings for all that a write has changed so far, each with its change. */
export async function review(write: Write): Promise<(Warning & { change: Change })[]> {
  const changed = (types: Change['resourceType'][], ...fields: string[]) =>
    write.changes.filter((change) => types.includes(change.resourceType) && differIn(change, ...fields));
  const { db, tenantId, now } = write;
  const defaultId = (await readSettings(db, tenantId)).defaultRateLimitId ?? null;
  const plans = changed(['rate-limit'], 'rules');
  const holders = changed(['consumer-api-key', 'customer'], 'rateLimitId', 'customerId', 'overrides', 'expiresAt');
  const needsCosts =
    plans.length > 0 || holders.some(({ after }) => Object.keys((after as Holder).overrides).length > 0);
  const surroundings = {
    now: now.getTime(),
    dearEndpoints: needsCosts ? await loadDearEndpoints(db, tenantId) : [],
    meteredEndpoints: needsCosts ? await loadMeteredEndpoints(db, tenantId) : [],
    operationUnits: plans.length > 0 ? await loadOperationUnits(db, tenantId) : undefined,
  };

  const warnings = [];
  for (const part of [
    reviewPlans(write, plans, defaultId),
    reviewNamesakes(write, plans),
    reviewRoutes([
      ...plans,
      ...changed(['upstream'], 'currency', 'endpoints'),
      ...changed(['consumer-api-key'], 'allowedEndpoints'),
    ]),
    reviewToolNames(write, [...plans, ...changed(['consumer-api-key'], 'allowedOperations')]),
    reviewUpstreamRules(write, [...plans, ...changed(['upstream'], 'rateLimitId', 'pathPrefix')]),
    reviewProviders(changed(['upstream'], 'protocol', 'pathPrefix', 'stripPrefix', 'operations')),
    reviewPrefixes(changed(['upstream'], 'pathPrefix')),
    reviewHolders(write, holders, defaultId),
    reviewBilling(write, changed(['customer', 'consumer-api-key'], ...BILLING_FIELDS), plans),
    reviewPlanSwaps(write, changed(['issuer', 'upstream'], 'rateLimitId'), (shown: Holder) => shown.rateLimitId),
    reviewPrepaidUpstreams(write, [...plans, ...changed(['upstream'], 'rateLimitId')]),
    reviewUpstreams(write, changed(['upstream'], 'endpoints', 'pathPrefix')),
    reviewPlanSwaps(
      write,
      changed(['tenant'], 'settings'),
      (shown: { settings: TenantSettings }) => shown.settings.defaultRateLimitId,
    ),
    reviewFoundByHost(write, [...changed(['tenant'], 'settings', 'hosts'), ...changed(['issuer'], 'issuer')]),
  ]) {
    for await (const [change, written] of part) {
      for (const { path, message } of findWarnings(written, surroundings)) {
        const ownPath =
          change.resourceType === 'tenant' && written.kind === 'holder' ? 'settings.defaultRateLimitId' : path;
        if (warnings.push({ change, path: ownPath, message }) === MAX_WARNINGS) return warnings;
      }
      await pace();
    }
  }
  return warnings;
}

/** The answer to a write of one resource. It has `warnings` only if there are any. */
export async function withWarnings<Answer extends object>(write: Write, answer: Answer) {
  const warnings: Warning[] = [
    ...write.warnings,
    ...(await review(write)).map(({ path, message }) => ({ path, message })),
  ];
  return { ...answer, ...(warnings.length > 0 && { warnings }) };
}
