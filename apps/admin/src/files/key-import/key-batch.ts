import { isDeepStrictEqual } from 'node:util';
import { v7 as uuidv7 } from 'uuid';
import { entryName } from '#libs/catalog';
import { withDuePlan } from '#libs/consumers';
import type { ApiKey, Customer } from '../../platform/database/generated/client.js';
import { texts } from '../../platform/database/columns.js';
import { upsertRows } from '../../platform/writes/save-rows.js';
import type { Write } from '../../platform/writes/write.js';
import { keyColumns, showKey } from '../../resources/keys/keys.schemas.js';
import { findBindingFaults } from '../../resources/quota/binding-faults.js';
import type { Party } from '../../resources/quota/party.js';
import { TenantPolicy } from '../../resources/quota/tenant-policy.js';
import type { TableIssues } from '../tables/table-issues.js';
import type { KeyRow } from './read-keys.js';

/** What one row comes to. */
export interface KeyOutcome {
  row: KeyRow;
  before: ApiKey | undefined;
  /** The same as `before` if nothing changes. */
  after: ApiKey;
  party: Party;
  formerCustomer: Customer | null;
}

function merged(
  { tenantId, now }: Write,
  { fields, secretPrefix }: KeyRow,
  before: ApiKey | undefined,
  customers: Map<string | null | undefined, Customer>,
): ApiKey {
  const shown = before && showKey(before);
  const wanted = { ...shown, ...fields };
  const columns = keyColumns(withDuePlan(wanted, now, customers.get(wanted.customerId)?.billingTimeZone));
  if (before && isDeepStrictEqual(columns, keyColumns(shown!))) return before;
  const fresh = {
    tenantId,
    consumerApiKeyId: before ? '' : uuidv7(),
    secretPrefix,
    lastUsedAt: null,
    generation: null,
    createdAt: now,
  };
  return { ...fresh, ...before, ...columns, lastUpdated: now };
}

/** Compares some rows with what is stored. Those at fault are added to `issues`. `rowsByKey` spans all batches. */
export async function planKeys(
  write: Write,
  rows: KeyRow[],
  rowsByKey: Map<string, number>,
  issues: TableIssues,
): Promise<KeyOutcome[]> {
  const { db, tenantId } = write;
  const secrets = await db.keySecret.findMany({ where: { secretHash: { in: rows.map((row) => row.secretHash) } } });
  const keyIds = secrets.flatMap((secret) => (secret.tenantId === tenantId ? secret.consumerApiKeyId : []));
  const keys = await db.apiKey.findMany({ where: { tenantId, consumerApiKeyId: { in: keyIds } } });
  const customerIds = [...keys, ...rows.map((row) => row.fields)].flatMap(({ customerId }) => customerId ?? []);
  const found = await db.customer.findMany({ where: { tenantId, customerId: { in: [...new Set(customerIds)] } } });
  const owners = new Map(secrets.map((secret) => [secret.secretHash, secret]));
  const stored = new Map(keys.map((key) => [key.consumerApiKeyId, key]));
  const customers = new Map<string | null | undefined, Customer>(
    found.map((customer) => [customer.customerId, customer]),
  );

  const outcomes = rows.flatMap((row): KeyOutcome[] => {
    const refuse = (column: string, message: string) => (issues.add(row.number, column, message), []);
    const owner = owners.get(row.secretHash);
    if (owner && owner.tenantId !== tenantId) return refuse('secret', 'belongs to a key of another tenant');
    const before = owner && stored.get(owner.consumerApiKeyId);
    const twin = before && rowsByKey.get(before.consumerApiKeyId);
    if (twin) return refuse('secret', `is a secret of the same key as that in row ${twin}: keep one of the two`);
    if (before) rowsByKey.set(before.consumerApiKeyId, row.number);
    const after = merged(write, row, before, customers);
    const customer = customers.get(after.customerId) ?? null;
    if (after.customerId && !customer)
      return refuse('customerId', 'names a customer that does not exist: create it first');
    return [
      {
        row,
        before,
        after,
        party: { key: after, customer },
        formerCustomer: customers.get(before?.customerId) ?? null,
      },
    ];
  });

  const policy = await TenantPolicy.load(
    db,
    tenantId,
    outcomes.map(({ party }) => party),
  );
  return outcomes.filter(({ row, before, party }) => {
    const faults = findBindingFaults(policy, party, before);
    for (const { path, message } of faults)
      issues.add(
        row.number,
        path,
        path === 'rateLimitId' ? 'names a plan that does not exist: create it first' : message,
      );
    return faults.length === 0;
  });
}

/** Stores and records those that change. Resolves to the rows whose secrets another tenant has taken meanwhile. */
export async function saveKeys(write: Write, outcomes: KeyOutcome[]): Promise<KeyRow[]> {
  const { db, tenantId } = write;
  const changed = outcomes.filter(({ before, after }) => before !== after);
  if (changed.length === 0) return [];
  await upsertRows(
    write,
    { name: 'ApiKey', idColumn: 'consumerApiKeyId' },
    changed.map(({ after }) => after),
  );
  for (const { before, after } of changed)
    write.record('consumer-api-key', after.consumerApiKeyId, before ? showKey(before) : null, showKey(after));

  const editedIds = changed.flatMap(({ before }) => before?.consumerApiKeyId ?? []);
  const edited = await db.keySecret.findMany({ where: { tenantId, consumerApiKeyId: { in: editedIds } } });
  const fresh = changed.filter(({ before }) => !before);
  const added = await db.$queryRaw<{ secretHash: string }[]>`
    INSERT INTO "KeySecret" ("tenantId", "secretHash", "consumerApiKeyId")
    SELECT ${tenantId}, * FROM unnest(${texts(fresh, ({ row }) => row.secretHash)}, ${texts(fresh, ({ after }) => after.consumerApiKeyId)})
    ON CONFLICT DO NOTHING RETURNING "secretHash"`;
  for (const { secretHash } of [...edited, ...added]) write.publish(entryName.key(secretHash));
  const addedHashes = new Set(added.map(({ secretHash }) => secretHash));
  return fresh.map(({ row }) => row).filter(({ secretHash }) => !addedHashes.has(secretHash));
}
