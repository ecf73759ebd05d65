import { Injectable } from '@nestjs/common';
import { CatalogWriter } from '#libs/catalog';
import { Fallbacks } from '#libs/logging';
import { FairShare } from '#libs/pacing';
import type { TenantQuotas } from '#libs/policy';
import { withDeadline } from '#libs/redis';
import type { Actor } from '../auth/access.js';
import { once } from '../auth/attempt.js';
import { requireScopes, scopeToMake } from '../auth/scopes.js';
import { inTurn } from '../http/in-turn.js';
import { storeAuditEntries } from './audit-entries.js';
import { Database, endIfAbandoned, type Queries } from '../database/database.js';
import { notFound } from '../http/errors.js';
import { Confirmation } from '../sync/confirmation.js';
import { enqueue } from '../sync/outbox.js';
import { refuseIfIgnored } from './older-gateways.js';
import { checkIfMatch, type ResourceName } from './preconditions.js';
import { enforceQuotas } from './quotas.js';
import { Write } from './write.js';

export interface WriteOptions {
  /** Does all the work and its checks, then rolls back. */
  dryRun?: boolean;
  /** The work itself creates the tenant. */
  newTenant?: boolean;
}

const MAX_WAITING_WRITES = 1000;
const FOLLOW_UP_MS = 1000;
const WEIR_ITSELF: Actor = { role: 'weir', adminTokenId: null, name: null, address: '' };

class Rehearsed<Result> extends Error {
  constructor(readonly result: Result) {
    super('rolled back');
  }
}

/** Undefined if there is no such tenant. The lock lets rows that refer to it, such as usage, be added. */
async function lockTenant(db: Queries, tenantId: string) {
  await endIfAbandoned(db);
  const [tenant] = await db.$queryRaw<{ quotas: TenantQuotas | null }[]>`
    SELECT quotas FROM "Tenant" WHERE "tenantId" = ${tenantId} FOR NO KEY UPDATE`;
  return tenant;
}

/**
 * The one way to change anything. A tenant's writes run one at a time, across all processes, so what a write has
 * checked stays true until it commits.
 */
@Injectable()
export class Writes {
  /** Writes wait here and not on Postgres's lock, where a busy tenant would hold every connection of the pool. */
  private readonly turns = new FairShare({ places: Infinity, perOwner: 1, waitingPerOwner: MAX_WAITING_WRITES });
  /** Makes some of the changes that were set for a time which has come. No other write starts while any is left. */
  overdue: ((write: Write) => Promise<void>) | undefined;

  constructor(
    private readonly database: Database,
    private readonly confirmation: Confirmation,
    private readonly catalog: CatalogWriter,
    private readonly fallbacks: Fallbacks,
  ) {}

  /** Resolves when the write is committed, and gateways have it or the time to wait for them has passed. */
  async run<Result>(
    tenantId: string,
    actor: Actor,
    work: (write: Write) => Promise<Result>,
    { dryRun, newTenant }: WriteOptions = {},
  ): Promise<Result> {
    // Undefined when it has done overdue work instead, and must be run again.
    const transact = async (db: Queries) => {
      const tenant = await lockTenant(db, tenantId);
      if (!tenant && !newTenant) throw notFound('tenant', tenantId);
      const write = new Write(tenantId, actor, db);
      if (await this.doOverdue(write)) return undefined;
      const result = await once(actor.attempt, db, () => work(write));
      await enforceQuotas(write, tenant?.quotas ?? {});
      await this.refuseIfBarred(write, dryRun);
      if (dryRun) throw new Rehearsed(result);
      await storeAuditEntries(write);
      return { result, followUps: write.followUps, mark: await enqueue(db, tenantId, [...write.entryNames]) };
    };
    try {
      const { result, followUps, mark } = await inTurn(this.turns, tenantId, 'writes', async () => {
        for (;;) {
          const done = await this.database.$transaction(transact);
          if (done) return done;
        }
      });
      const sync = await this.confirmation.waitFor(tenantId, mark);
      actor.reportSync?.(sync);
      await this.followUp(followUps);
      return result;
    } catch (error) {
      if (error instanceof Rehearsed) return error.result as Result;
      throw error;
    }
  }

  /** A write about one stored resource. It is a 412 if that resource has changed since the caller's `If-Match`. */
  runOn<Result>(
    tenantId: string,
    actor: Actor,
    resource: ResourceName,
    work: (write: Write) => Promise<Result>,
    options?: WriteOptions,
  ): Promise<Result> {
    return this.run(tenantId, actor, (write) => checkIfMatch(write, resource).then(() => work(write)), options);
  }

  /** Hands what a write has collected so far to its transaction, for one that is too large to keep all in memory. */
  async setAside(write: Write, { dryRun }: WriteOptions): Promise<void> {
    await this.refuseIfBarred(write, dryRun);
    if (!dryRun) await storeAuditEntries(write);
    if (!dryRun) await enqueue(write.db, write.tenantId, [...write.entryNames]);
    write.changes.length = 0;
    write.entryNames.clear();
  }

  /** Does a bounded part of the tenant's overdue work, with no write of anyone's behind it. False if there was none. */
  catchUp(tenantId: string): Promise<boolean> {
    const transact = async (db: Queries) =>
      (await lockTenant(db, tenantId)) !== undefined && this.doOverdue(new Write(tenantId, WEIR_ITSELF, db));
    return inTurn(this.turns, tenantId, 'writes', () => this.database.$transaction(transact));
  }

  private async doOverdue({ tenantId, db, now }: Write): Promise<boolean> {
    const write = new Write(tenantId, WEIR_ITSELF, db, now);
    await this.overdue?.(write);
    if (write.changes.length === 0) return false;
    await storeAuditEntries(write);
    await enqueue(db, tenantId, [...write.entryNames]);
    return true;
  }

  /** Routes ask for scopes too. This holds whichever route a change has come by. */
  private async refuseIfBarred(write: Write, dryRun: boolean | undefined): Promise<void> {
    if (write.actor.scopes) requireScopes(write.actor, write.changes.map(scopeToMake), { dryRun });
    await refuseIfIgnored(write, this.catalog);
  }

  /** Slow follow-ups go on after the answer. */
  private async followUp(followUps: Write['followUps']): Promise<void> {
    const finished = Promise.all(followUps.map((followUp) => followUp())).catch((error: unknown) => {
      this.fallbacks.note('counters-follow-up', error);
    });
    await withDeadline(finished, FOLLOW_UP_MS).catch(() => {});
  }
}
