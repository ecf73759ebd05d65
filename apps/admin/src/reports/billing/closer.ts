import { Inject, Injectable } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import { pace, Repeater } from '#libs/pacing';
import type { Settings } from '#libs/settings';
import { type BillSum, SPILL_MS } from '#libs/usage';
import { Database, endIfAbandoned, type Queries } from '../../platform/database/database.js';
import { SETTINGS } from '../../platform/tokens.js';
import { isDueBy, NEXT_PLAN_AT } from '../../resources/quota/next-plans.js';
import { parkedSince } from '../roll-up/parking.js';
import { sqlTime, toIso } from '../spans.js';
import { ACCOUNT_COLUMNS, knownFrom, readNotes, usageOf, withKeepingNote } from './accounts.js';
import { billingRow, isBilledIn, type Note } from './billing-row.js';
import { type Account, firstOpenPeriod, isFinished, type OpenPeriod, periodAfter, termsFrom } from './periods.js';

const CLOSER_LOCKS = 0x62696c6c;
const PAUSE_MS = 1000;
const ACCOUNTS_A_STEP = 500;
/** A deleted customer is looked at again for late usage, ever less often: after this share of the time since its deletion. */
const LATE_LOOK_SHARE = 0.2;
const FIRST_LATE_LOOK_MS = 5000;

/** The periods of an account that have ended by then. */
function periodsEndedBy(account: Account, time: number): OpenPeriod[] {
  if (isFinished(account))
    return [{ from: account.billedUntil!, to: time, isLast: true }].filter(({ from }) => from < time);
  const ended: OpenPeriod[] = [];
  for (
    let next: OpenPeriod | undefined = firstOpenPeriod(account);
    next && next.to <= time;
    next = periodAfter(account, next)
  )
    ended.push(next);
  return ended;
}

function dueAt(account: Account, now: number): number {
  if (!isFinished(account)) return firstOpenPeriod(account).to;
  return now + Math.max(FIRST_LATE_LOOK_MS, Math.round((now - account.deletedAt!) * LATE_LOOK_SHARE));
}

/** Stores each billing period once all its usage is counted. Every admin process runs one, and each takes the tenants that no other has. */
@Injectable()
export class Closer extends Repeater {
  /** Since this process started. */
  readonly totals = { periods: 0 };

  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) private readonly settings: Settings,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.repeat('billing-close', PAUSE_MS, (stopped) => this.closeDue(stopped));
  }

  /** An account that has just been edited is due at once, which says nothing of its period. */
  async delaySeconds(): Promise<number> {
    const [{ oldest }] = await this.database.$queryRaw<[{ oldest: Date | null }]>`
      SELECT min(due."dueAt") AS oldest FROM "Tenant" AS tenant, LATERAL (
        SELECT "dueAt" FROM "BillingAccount" WHERE "tenantId" = tenant."tenantId" AND "dueAt" > 'epoch' ORDER BY 1 LIMIT 1) AS due`;
    return Math.max(0, (Date.now() - (oldest?.getTime() ?? Infinity)) / 1000);
  }

  /** Tenants take turns, a step each, so that one with many customers delays no other's bills. */
  private async closeDue(stopped: AbortSignal): Promise<void> {
    for (let hasMore = true; hasMore;) {
      // Redis's clock may be ahead of this one, by which edits are dated.
      const tenants = await this.database.$queryRaw<{ tenantId: string; counted: Date }[]>`
        SELECT "tenantId", counted
        FROM (SELECT least("countedUntil", ${sqlTime(Date.now())}) AS counted FROM "UsageState") AS state, "Tenant" AS tenant, LATERAL (
          SELECT FROM "BillingAccount" WHERE "tenantId" = tenant."tenantId" AND "dueAt" <= counted ORDER BY "dueAt" LIMIT 1) AS due`;
      hasMore = false;
      for (const { tenantId, counted } of tenants) {
        if (stopped.aborted) return;
        const step = await this.database.$transaction((db) => this.closeSome(db, tenantId, counted.getTime()));
        this.totals.periods += step.periods;
        hasMore ||= step.accounts === ACCOUNTS_A_STEP;
      }
    }
  }

  /** An account that a write is changing is left for the next round. */
  private async closeSome(db: Queries, tenantId: string, countedUntil: number) {
    await endIfAbandoned(db);
    const held = await db.$executeRaw`
      SELECT FROM "Tenant" WHERE "tenantId" = ${tenantId}
        AND pg_try_advisory_xact_lock(${CLOSER_LOCKS}::int, hashtext(${tenantId})) FOR KEY SHARE SKIP LOCKED`;
    if (!held) return { accounts: 0, periods: 0 };
    const counted = (await parkedSince(db, tenantId, countedUntil))?.getTime() ?? countedUntil;
    // A period must have every change of plan that fell within it, and one may not be stored yet.
    const [{ first }] = await db.$queryRaw<[{ first: string | null }]>`
      SELECT min(${NEXT_PLAN_AT}) AS first FROM "Customer" WHERE "tenantId" = ${tenantId} AND ${isDueBy(new Date(counted))}`;
    const until = first ? Date.parse(first) : counted;
    const accounts = await db.$queryRaw<Account[]>`
      SELECT ${ACCOUNT_COLUMNS} FROM "BillingAccount" WHERE "tenantId" = ${tenantId} AND "dueAt" <= ${sqlTime(until)}
      ORDER BY "dueAt" LIMIT ${ACCOUNTS_A_STEP} FOR UPDATE SKIP LOCKED`;
    const ended = new Map<Account, OpenPeriod[]>();
    for (const account of accounts) {
      await pace();
      ended.set(account, periodsEndedBy(account, until));
    }
    const cutOffs = [...ended].flatMap(([account, periods]) =>
      periods.slice(-1).map(({ to, isLast }): [Account, number] => [account, isLast ? Infinity : to - SPILL_MS]),
    );
    const usage = await usageOf(db, tenantId, cutOffs, { take: true });
    const notes = await readNotes(db, tenantId, accounts);

    const [periods, updates] = [[] as object[], [] as object[]];
    for (const [before, own] of ended) {
      await pace();
      const { account, closed } = this.close(before, own, usage.get(before.accountId) ?? [], notes);
      const { accountId, terms, billedUntil } = account;
      periods.push(...closed);
      updates.push({
        accountId,
        terms,
        billedUntil: billedUntil && toIso(billedUntil),
        dueAt: toIso(dueAt(account, until)),
      });
    }
    await db.$executeRaw`
      INSERT INTO "BillingPeriod" ("tenantId", "accountId", "customerId", "from", "to", "closedAt", row)
      SELECT ${tenantId}, "accountId", "customerId", "from", "to", "closedAt", row
      FROM json_populate_recordset(NULL::"BillingPeriod", ${JSON.stringify(periods)}::json)`;
    await db.$executeRaw`
      UPDATE "BillingAccount" AS account SET terms = next.terms, "billedUntil" = next."billedUntil", "dueAt" = next."dueAt"
      FROM json_populate_recordset(NULL::"BillingAccount", ${JSON.stringify(updates)}::json) AS next
      WHERE account."accountId" = next."accountId"`;
    return { accounts: accounts.length, periods: periods.length };
  }

  private close(account: Account, periods: OpenPeriod[], usage: BillSum[], allNotes: Note[]) {
    const closed: object[] = [];
    if (isFinished(account) && usage.length === 0) return { account, closed };
    const { accountId, customerId, importedAt } = account;
    const known = knownFrom(account, this.settings);
    const notes = withKeepingNote(allNotes, known);
    for (const period of periods) {
      const isHistory = period.to <= (importedAt ?? -Infinity);
      // An invoice for part of a period would look like one for all of it.
      if (isHistory && period.from < known) continue;
      const row = billingRow(account, period, usage.filter(isBilledIn(account, period)), notes, true);
      closed.push({ accountId, customerId, from: row.from, to: row.to, closedAt: isHistory ? null : new Date(), row });
    }
    const billedUntil = periods.at(-1)?.to ?? account.billedUntil;
    return { account: { ...account, billedUntil, terms: termsFrom(account, billedUntil ?? 0) }, closed };
  }
}
