import type { Rule } from '#libs/policy';
import { findInChunks } from '../platform/database/chunks.js';
import type { Customer } from '../platform/database/generated/client.js';
import type { Change, Write } from '../platform/writes/write.js';
import { compileStored, findPlans } from './plans/find-plans.js';
import type { Reviewed } from './review-spelling.js';

/** A plan is compared with the billing months of this many of its customers. */
const CUSTOMERS_COMPARED = 3;
const MONTH_FIELDS = ['billingAnchor', 'billingTimeZone'] as const;
export const BILLING_FIELDS = [...MONTH_FIELDS, 'rateLimitId', 'customerId'] as const;
type Holder = Partial<Record<(typeof BILLING_FIELDS)[number], string | null>>;

const monthsOf = ({ customerId, billingAnchor, createdAt, billingTimeZone }: Customer) => ({
  customerId,
  anchor: (billingAnchor ?? createdAt).getTime(),
  timeZone: billingTimeZone,
});

/** `holders` are changes of keys and customers, and `plans` of plans. */
export async function* reviewBilling(write: Write, holders: Change[], plans: Change[]): AsyncGenerator<Reviewed> {
  const { db, tenantId } = write;
  const shown = holders.map(({ after }) => after as Holder);
  const softPlans = plans.filter(({ after }) => (after as { rules: Rule[] }).rules.some(({ mode }) => mode === 'soft'));
  const planIds = [...shown.flatMap(({ rateLimitId }) => rateLimitId ?? []), ...softPlans.map((one) => one.resourceId)];
  const compiled = await compileStored(await findPlans(db, tenantId, planIds));
  const hasSoftRule = (id: string | null | undefined) => compiled.get(id ?? '')?.rules.some(({ soft }) => soft);
  const doubtful = holders.filter((_, at) => shown[at]!.billingAnchor ?? hasSoftRule(shown[at]!.rateLimitId));
  const rows = await findInChunks(
    doubtful.flatMap(({ after }) => (after as Holder).customerId ?? []),
    (ids) => db.customer.findMany({ where: { tenantId, customerId: { in: ids } } }),
  );
  const customers = new Map(rows.map((row) => [row.customerId, row]));
  for (const change of doubtful) {
    const [before, after] = [(change.before ?? {}) as Holder, change.after as Holder];
    const customer = customers.get(after.customerId ?? '');
    const path = BILLING_FIELDS.find(
      (field) => after[field] && after[field] !== before[field] && after[field] !== 'UTC',
    );
    if (!customer) continue;
    const months = monthsOf(customer);
    const isCustomer = change.resourceType === 'customer';
    const hasMoved =
      isCustomer && Boolean(change.before) && MONTH_FIELDS.some((field) => after[field] !== before[field]);
    yield [
      change,
      {
        kind: 'billed',
        ...months,
        plan: compiled.get(after.rateLimitId ?? ''),
        path: path ?? 'billingAnchor',
        hasMoved,
      },
    ];
    if (!isCustomer || (path !== 'billingAnchor' && path !== 'billingTimeZone')) continue;
    const asWritten = path === 'billingAnchor' ? write.anchorsAsWritten.get(customer.customerId) : undefined;
    yield [change, { kind: 'anchored', ...months, asWritten }];
  }
  for (const change of softPlans) {
    const where = { tenantId, rateLimitId: change.resourceId };
    for (const customer of await db.customer.findMany({ where, take: CUSTOMERS_COMPARED }))
      yield [change, { kind: 'billed', ...monthsOf(customer), plan: compiled.get(change.resourceId) }];
  }
}

/** `changes` are of plans and upstreams. */
export async function* reviewPrepaidUpstreams({ db, tenantId }: Write, changes: Change[]): AsyncGenerator<Reviewed> {
  if (changes.length === 0) return;
  const found = await db.$queryRaw<{ rateLimitId: string; upstreamId: string }[]>`
    SELECT "rateLimitId", "upstreamId" FROM "Upstream" JOIN "Plan" USING ("tenantId", "rateLimitId")
    WHERE "tenantId" = ${tenantId} AND rules::jsonb @> '[{"mode": "prepaid"}]'`;
  for (const change of changes) {
    const [id, path] =
      change.resourceType === 'upstream'
        ? (['upstreamId', 'rateLimitId'] as const)
        : (['rateLimitId', 'rules'] as const);
    const use = found.find((row) => row[id] === change.resourceId);
    if (use) yield [change, { kind: 'prepaid-upstream', path, ...use }];
  }
}
