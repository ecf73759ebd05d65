import { ConflictException, Injectable } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import { customerFields, withAnchorInZone } from '#libs/consumers';
import type { Actor } from '../../platform/auth/access.js';
import { findInChunks } from '../../platform/database/chunks.js';
import { Database, type Queries } from '../../platform/database/database.js';
import type { Customer } from '../../platform/database/generated/client.js';
import { idTaken, notFound, type PathOf, refuseFaults } from '../../platform/http/errors.js';
import { type Listing, listRows } from '../../platform/http/list-rows.js';
import { closeWallets } from '../credits/live-grants.js';
import { toColumns } from '../field-forms.js';
import { findBindingFaults } from '../quota/binding-faults.js';
import { firstGenerations } from '../quota/generations.js';
import { resolveFor, warnOfNextPlan } from '../quota/next-plans.js';
import { QuotaService } from '../quota/quota.service.js';
import { TenantPolicy } from '../quota/tenant-policy.js';
import { deleteRows, saveRows, type Table } from '../../platform/writes/save-rows.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { withWarnings } from '../review.js';
import { type CreateCustomer, type CustomerQuery, showCustomer, type UpdateCustomer } from './customers.schemas.js';
import { findResellerFaults } from './resellers.js';

type CustomerColumns = Pick<Customer, keyof typeof customerFields>;

const CUSTOMERS: Table<Customer> & Listing<Customer> = {
  name: 'Customer',
  idColumn: 'customerId',
  parentColumn: 'parentId',
  resourceType: 'customer',
  entryName: entryName.customer,
  show: showCustomer,
  searched: ['name'],
  largeColumns: ['overrides', 'metadata'],
};

@Injectable()
export class CustomersService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    private readonly quota: QuotaService,
  ) {}

  async list(tenantId: string, query: CustomerQuery) {
    const { parentId, rateLimitId } = query;
    const { rows, rest } = await listRows(this.database, CUSTOMERS, query, { tenantId, parentId, rateLimitId });
    return { customers: rows.map(showCustomer), ...rest };
  }

  async read(tenantId: string, customerId: string, db: Queries = this.database) {
    const customer = await db.customer.findFirst({ where: { tenantId, customerId } });
    if (!customer) throw notFound('customer', customerId);
    return customer;
  }

  create(tenantId: string, actor: Actor, customer: CreateCustomer) {
    const { customerId } = customer;
    return this.writes.run(tenantId, actor, async (write) => {
      if (await write.db.customer.count({ where: { tenantId, customerId } })) throw idTaken('customer', customerId);
      return this.saveOne(write, customer);
    });
  }

  update(tenantId: string, actor: Actor, customerId: string, patch: UpdateCustomer) {
    return this.writes.runOn(tenantId, actor, ['customer', customerId], async (write) => {
      const stored = showCustomer(await this.read(tenantId, customerId, write.db));
      return this.saveOne(write, { ...stored, ...patch }, stored);
    });
  }

  delete(tenantId: string, actor: Actor, customerId: string) {
    return this.writes.runOn(tenantId, actor, ['customer', customerId], async (write) => {
      await this.remove(write, [await this.read(tenantId, customerId, write.db)]);
      return { customerId, message: 'The customer was deleted.' };
    });
  }

  private async saveOne(write: Write, customer: CreateCustomer, before?: ReturnType<typeof showCustomer>) {
    const nextPlan = resolveFor(write, customer.nextPlan, withAnchorInZone(customer));
    const after = showCustomer((await this.save(write, [{ ...customer, nextPlan }]))[0]!);
    warnOfNextPlan(write, before, after);
    return withWarnings(write, after);
  }

  /** Creates or replaces any number of customers. A reseller may come after its children. */
  async save(write: Write, customers: CreateCustomer[], pathOf?: PathOf): Promise<Customer[]> {
    const { db, tenantId } = write;
    const wanted = customers.map((customer) => toColumns<CustomerColumns>(customerFields, withAnchorInZone(customer)));
    const existing = await findInChunks(
      wanted.map((customer) => customer.customerId),
      (ids) => db.customer.findMany({ where: { tenantId, customerId: { in: ids } } }),
    );
    const stored = new Map(existing.map((customer) => [customer.customerId, customer]));
    const parties = wanted.map((customer) => ({ customer }));
    const policy = await TenantPolicy.load(db, tenantId, parties);
    const resellerFaults = await findResellerFaults(write, wanted);
    const faults = parties.map((party) => {
      const issues = findBindingFaults(policy, party, stored.get(party.customer.customerId));
      const message = resellerFaults.get(party.customer.customerId);
      return message ? [...issues, { path: 'parentId', message }] : issues;
    });
    refuseFaults(faults, pathOf);
    for (const { customerId, billingAnchor } of customers)
      if (billingAnchor) write.anchorsAsWritten.set(customerId, billingAnchor);
    const newIds = wanted.map(({ customerId }) => customerId).filter((id) => !stored.has(id));
    const generations = await firstGenerations(write, newIds);
    const generationOf = (id: string) => stored.get(id)?.generation ?? generations.get(id) ?? null;
    return saveRows(
      write,
      CUSTOMERS,
      existing,
      wanted.map((row) => ({ generation: generationOf(row.customerId), ...row })),
    );
  }

  /** Deletes any number of customers. One that has keys, credits, or children that stay, is a 409. */
  async remove(write: Write, customers: Customer[]): Promise<void> {
    const { db, tenantId } = write;
    const ids = customers.map((customer) => customer.customerId);
    const [used] = await db.$queryRaw<{ id: string; by: string }[]>`
      SELECT "customerId" AS id, 'keys' AS by FROM "ApiKey" WHERE "tenantId" = ${tenantId} AND "customerId" = ANY(${ids})
      UNION ALL
      SELECT "parentId", 'customers under it' FROM "Customer"
      WHERE "tenantId" = ${tenantId} AND "parentId" = ANY(${ids}) AND "customerId" NOT IN (SELECT unnest(${ids}::text[]))
      LIMIT 1`;
    if (used) {
      const advice = 'move or delete them first, or set enabled to false';
      throw new ConflictException(`The customer "${used.id}" still has ${used.by}: ${advice}.`);
    }
    const parties = customers.map((customer) => ({ customer }));
    await this.quota.forget(write, parties, await closeWallets(write, customers));
    await deleteRows(write, CUSTOMERS, customers);
  }
}
