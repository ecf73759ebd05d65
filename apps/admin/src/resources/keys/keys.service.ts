import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { durationMs, spellInactive, type TenantSettings, whyInactive } from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import { sizedPage } from '../../platform/http/sized-page.js';
import { adoptSecret, issueSecret, KEY_SECRET_PREFIX } from '../../platform/secrets.js';
import { Database, type Queries } from '../../platform/database/database.js';
import { type ApiKey, type Customer, Prisma } from '../../platform/database/generated/client.js';
import { invalidField, notFound, refuseFaults } from '../../platform/http/errors.js';
import { missingCustomer } from '../missing.js';
import { findBindingFaults } from '../quota/binding-faults.js';
import { nextPlanOf, resolveFor, warnOfNextPlan } from '../quota/next-plans.js';
import { QuotaService } from '../quota/quota.service.js';
import { type Party, stateOf } from '../quota/party.js';
import { TenantPolicy } from '../quota/tenant-policy.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { withWarnings } from '../review.js';
import { readSettings } from '../tenants/stored-settings.js';
import { findKeyIds } from './find-keys.js';
import { addSecret, endAllSecrets, publishSecrets, retireSecrets, warnOfFormerSecret } from './key-secrets.js';
import {
  type ApplyPlan,
  type CreateKey,
  type KeyColumns,
  keyColumns,
  type KeyQuery,
  type RotateKey,
  showKey,
  type UpdateKey,
} from './keys.schemas.js';
import { withLastUse } from './last-use.js';

const identify = ({ tenantId, consumerApiKeyId }: ApiKey) => ({
  tenantId_consumerApiKeyId: { tenantId, consumerApiKeyId },
});

/** With what follows from its customer and its tenant. */
function showLiveKey(
  key: ApiKey & { customer: Pick<Customer, 'enabled' | 'rateLimitId'> | null },
  settings: TenantSettings,
) {
  const [from, rateLimitId] = key.customer?.rateLimitId
    ? (['customer', key.customer.rateLimitId] as const)
    : (['default', settings.defaultRateLimitId] as const);
  return {
    ...showKey(key),
    inactiveBecause: whyInactive(stateOf(key), key.customer, Date.now()),
    inheritedPlan: rateLimitId && !key.rateLimitId && !key.exempt ? { rateLimitId, from } : undefined,
  };
}

/** Turns the `at` of a `nextPlan` into a time. Throws a 400 unless the key's customer, plans and overrides exist and fit. */
async function checkedParty(write: Write, columns: KeyColumns, stored?: ApiKey): Promise<Party> {
  const { db, tenantId } = write;
  const { customerId } = columns;
  const customer = customerId ? await db.customer.findFirst({ where: { tenantId, customerId } }) : null;
  if (customerId && !customer) throw invalidField('customerId', missingCustomer(customerId));
  columns.nextPlan = resolveFor(write, columns.nextPlan, customer ?? { ...stored, ...columns });
  const party = {
    key: { consumerApiKeyId: stored?.consumerApiKeyId ?? '', generation: stored?.generation, ...columns },
    customer,
  };
  refuseFaults([findBindingFaults(await TenantPolicy.load(db, tenantId, [party]), party, stored)]);
  return party;
}

const forPrisma = (columns: KeyColumns) => ({ ...columns, nextPlan: nextPlanOf(columns) ?? Prisma.DbNull });

function warnOfIdleAnchor(write: Write, { billingAnchor, customerId }: KeyColumns): void {
  if (billingAnchor && customerId)
    write.warn('billingAnchor', `does nothing: that of the customer "${customerId}" counts`);
}

@Injectable()
export class KeysService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    private readonly quota: QuotaService,
  ) {}

  async list(tenantId: string, query: KeyQuery) {
    const { ids: found, formerSecret } = await findKeyIds(this.database, tenantId, query);
    const sized = {
      table: 'ApiKey',
      idColumn: 'consumerApiKeyId',
      largeColumns: ['metadata', 'overrides', 'allowedEndpoints', 'allowedOperations'],
      tenantId,
    } as const;
    const { ids, rest } = await sizedPage(this.database, sized, found, query);
    const rows = await this.database.apiKey.findMany({
      where: { tenantId, consumerApiKeyId: { in: ids } },
      include: { customer: { select: { enabled: true, rateLimitId: true } } },
      orderBy: { consumerApiKeyId: 'asc' },
    });
    const settings = await readSettings(this.database, tenantId);
    const apiKeys = (await withLastUse(this.database, tenantId, rows)).map((key) => showLiveKey(key, settings));
    return { apiKeys, ...rest, formerSecret };
  }

  async show(tenantId: string, id: string) {
    const [key] = await withLastUse(this.database, tenantId, [await this.read(tenantId, id)]);
    return showLiveKey(key!, await readSettings(this.database, tenantId));
  }

  async read(tenantId: string, consumerApiKeyId: string, db: Queries = this.database) {
    const key = await db.apiKey.findFirst({ where: { tenantId, consumerApiKeyId }, include: { customer: true } });
    if (!key) throw notFound('key', consumerApiKeyId);
    return key;
  }

  create(tenantId: string, actor: Actor, { secret: imported, ...fields }: CreateKey) {
    const { secret, secretPrefix } = imported ? adoptSecret(imported) : issueSecret(KEY_SECRET_PREFIX);
    const columns = keyColumns(fields);
    return this.writes.run(tenantId, actor, async (write) => {
      await checkedParty(write, columns);
      const data = { tenantId, ...forPrisma(columns), secretPrefix, createdAt: write.now, lastUpdated: write.now };
      const key = showKey(await write.db.apiKey.create({ data }));
      if (imported) await warnOfFormerSecret(write, secret);
      await addSecret(write, key.id, secret);
      write.record('consumer-api-key', key.id, null, key);
      warnOfIdleAnchor(write, columns);
      warnOfNextPlan(write, undefined, key);
      return withWarnings(write, { ...key, secret });
    });
  }

  update(tenantId: string, actor: Actor, id: string, patch: UpdateKey) {
    return this.writes.runOn(tenantId, actor, ['consumer-api-key', id], async (write) => {
      const stored = await this.read(tenantId, id, write.db);
      const before = showKey(stored);
      const columns = keyColumns({ ...before, ...patch });
      if (isDeepStrictEqual(columns, keyColumns(before))) return before;

      const party = await checkedParty(write, columns, stored);
      if (columns.customerId !== stored.customerId) {
        await this.quota.carryOver(write, { key: stored, customer: stored.customer }, party);
      }
      const data = { ...forPrisma(columns), lastUpdated: write.now };
      const after = showKey(await write.db.apiKey.update({ where: identify(stored), data }));
      await publishSecrets(write, id);
      write.record('consumer-api-key', id, before, after);
      if (after.billingAnchor !== before.billingAnchor || after.customerId !== before.customerId)
        warnOfIdleAnchor(write, columns);
      warnOfNextPlan(write, before, after);
      return withWarnings(write, after);
    });
  }

  /** The plan is as much this route's subject as the key, so either one's absence is a 404. */
  async applyPlan(tenantId: string, actor: Actor, { consumerApiKeyId, rateLimitId }: ApplyPlan) {
    if (rateLimitId && !(await this.database.plan.count({ where: { tenantId, rateLimitId } }))) {
      throw notFound('plan', rateLimitId);
    }
    // If-Match is about the resource in a path, and this route's path has none.
    return this.update(tenantId, { ...actor, ifMatch: undefined }, consumerApiKeyId, { rateLimitId });
  }

  rotate(tenantId: string, actor: Actor, id: string, { gracePeriod = 0 }: RotateKey) {
    const { secret, secretPrefix } = issueSecret(KEY_SECRET_PREFIX);
    return this.writes.runOn(tenantId, actor, ['consumer-api-key', id], async (write) => {
      const stored = await this.read(tenantId, id, write.db);
      const graceEndsAt = new Date(write.now.getTime() + durationMs(gracePeriod));
      await retireSecrets(write, id, graceEndsAt);
      await addSecret(write, id, secret);
      const data = { secretPrefix, lastUpdated: write.now };
      const rotated = await write.db.apiKey.update({ where: identify(stored), data });
      const after = { ...showKey(rotated), previousSecretExpiresAt: graceEndsAt.toISOString() };
      write.record('consumer-api-key', id, showKey(stored), after, 'rotate');
      const reason = whyInactive(stateOf(stored), stored.customer, write.now.getTime());
      if (reason) write.warn('secret', `does not work yet, because ${spellInactive(reason)}`);
      return { ...after, secret, ...(reason && { warnings: write.warnings }) };
    });
  }

  delete(tenantId: string, actor: Actor, id: string) {
    return this.writes.runOn(tenantId, actor, ['consumer-api-key', id], async (write) => {
      const key = await this.read(tenantId, id, write.db);
      await endAllSecrets(write, id);
      await this.quota.forget(write, [{ key, customer: key.customer }]);
      await write.db.apiKey.delete({ where: identify(key) });
      write.record('consumer-api-key', id, showKey(key), null);
      return { consumerApiKeyId: id, message: 'The key was deleted.' };
    });
  }
}
