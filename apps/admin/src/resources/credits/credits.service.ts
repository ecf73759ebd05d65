import { ConflictException, Injectable } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import {
  formatCount,
  type Grant,
  MAX_GRANTED,
  MAX_GRANTS,
  MAX_LIVE_GRANTS,
  REQUEST_UNIT,
  toCounted,
  toShown,
  walletId,
} from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import { Database, type Queries } from '../../platform/database/database.js';
import { invalidField, notFound } from '../../platform/http/errors.js';
import { toDate } from '../../platform/http/resource-fields.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { findParty } from '../quota/party.js';
import { readSettings } from '../tenants/stored-settings.js';
import { CreditReader, type Payer, walletsOf } from './credit-reader.js';
import { lockLedgers, saveLedgers } from './ledger.js';
import { isLiveAt } from './live-grants.js';
import { showBalance, showGrant, showTerms } from './show-credits.js';

const MAX_GRANTS_LISTED = 1000;

export const findPayer = async (db: Queries, tenantId: string, customerId: string) =>
  (await findParty(db, tenantId, 'customer', customerId)).customer!;

const findGrant = (db: Queries, payer: Payer, grantId: string) =>
  db.creditGrant.findFirst({ where: { grantId, wallet: walletsOf(payer) }, include: { wallet: true } });

function refuseIfOther(stored: ReturnType<typeof showTerms>, { grantId, unit, amount, expiresAt, note = null }: Grant) {
  const given = { grantId, unit, amount, expiresAt: toDate(expiresAt)?.toISOString() ?? null, note };
  const field = (['unit', 'amount', 'expiresAt', 'note'] as const).find((name) => given[name] !== stored[name]);
  if (!field) return;
  throw new ConflictException(
    `The grant "${grantId}" exists already, and its ${field} is ${JSON.stringify(stored[field])}. Nothing was added, and a grant never changes. If this is another payment, give it its own grantId.`,
  );
}

async function refusePastBounds({ db, now }: Write, payer: Payer, id: string, { unit, amount }: Grant): Promise<void> {
  const wallet = walletsOf(payer);
  const [all, live, { _sum: sum }] = [
    await db.creditGrant.count({ where: { wallet } }),
    await db.creditGrant.count({ where: { wallet, ...isLiveAt(db, now) } }),
    await db.creditGrant.aggregate({ where: { walletId: id }, _sum: { amount: true } }),
  ];
  const refusal = (what: string) => new ConflictException(`The customer "${payer.customerId}" ${what}.`);
  if (live >= MAX_LIVE_GRANTS)
    throw refusal(`has ${live} grants with credits left, which is the most: revoke some, and grant their sum as one`);
  if (all >= MAX_GRANTS) throw refusal(`has had ${formatCount(all)} grants, which is the most`);
  if (Number(sum.amount ?? 0) + toCounted(amount, unit) > MAX_GRANTED)
    throw refusal(`can be granted ${formatCount(toShown(MAX_GRANTED, unit))} ${unit} in all, and this would be more`);
}

/** A token's claim may name any plan, so a tenant with an issuer gets no warning. */
async function warnIfUnspendable(write: Write, { tenantId, customerId }: Payer, unit: string): Promise<void> {
  const { defaultRateLimitId = null } = await readSettings(write.db, tenantId);
  const isSpendable = await write.db.$executeRaw`
    SELECT FROM "Plan", json_array_elements(rules) AS rule
    WHERE "tenantId" = ${tenantId} AND rule->>'mode' = 'prepaid' AND coalesce(rule->>'unit', ${REQUEST_UNIT}) = ${unit} AND (
      "rateLimitId" = ${defaultRateLimitId} OR EXISTS (SELECT FROM "Issuer" WHERE "tenantId" = ${tenantId}) OR "rateLimitId" IN (
        SELECT "rateLimitId" FROM "Customer" WHERE "tenantId" = ${tenantId} AND "customerId" = ${customerId} UNION
        SELECT "rateLimitId" FROM "ApiKey" WHERE "tenantId" = ${tenantId} AND "customerId" = ${customerId}))
    LIMIT 1`;
  if (!isSpendable)
    write.warn(
      'unit',
      `is "${unit}", and no plan of this customer or its keys has a prepaid rule in that unit: nothing spends these credits yet`,
    );
}

/** For a change of its grants: gives the wallet a new version, and so the gateways a new snapshot. */
async function publish(write: Write, payer: Payer, id: string): Promise<void> {
  const now = write.now.getTime();
  await saveLedgers(write.db, await lockLedgers(write.db, [id], now), now);
  write.publish(entryName.customer(payer.tenantId, payer.customerId));
}

async function addGrant(write: Write, payer: Payer, grant: Grant): Promise<void> {
  const { db, now } = write;
  const { grantId, unit, amount, expiresAt, note } = grant;
  if (expiresAt && Date.parse(expiresAt) <= now.getTime()) throw invalidField('expiresAt', 'must lie in the future');
  const id = walletId({ ...payer, since: payer.createdAt.getTime(), unit });
  await refusePastBounds(write, payer, id, grant);
  await db.wallet.createMany({ data: [{ walletId: id, unit, ...walletsOf(payer) }], skipDuplicates: true });
  const number = (await db.creditGrant.count({ where: { walletId: id } })) + 1;
  const terms = { grantId, amount: toCounted(amount, unit), expiresAt: toDate(expiresAt) ?? null, note: note ?? null };
  const data = { ...terms, walletId: id, number, createdAt: now, revokedAt: null };
  await db.creditGrant.create({ data });
  await publish(write, payer, id);
  write.record('customer', payer.customerId, null, showTerms(data, unit), 'grant');
  await warnIfUnspendable(write, payer, unit);
}

@Injectable()
export class CreditsService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    private readonly reader: CreditReader,
  ) {}

  async list(tenantId: string, customerId: string) {
    const { wallets, now, delay } = await this.reader.read(await findPayer(this.database, tenantId, customerId));
    const all = wallets
      .flatMap(({ grants, unit }) => grants.map((grant) => ({ grant, unit })))
      .sort(({ grant: a }, { grant: b }) => a.createdAt.getTime() - b.createdAt.getTime() || a.number - b.number);
    const grants = all
      .filter(
        ({ grant }, at) => at >= all.length - MAX_GRANTS_LISTED || (grant.endsAt > now && grant.used < grant.amount),
      )
      .map(({ grant, unit }) => showGrant(grant, unit, now));
    const balances = wallets.map((wallet) => showBalance(wallet, now));
    return { balances, grants, ...(grants.length < all.length && { truncated: true }), ...delay };
  }

  /** A tenant's writes take turns, so of two that bring the same grant, the second finds it. */
  async add(tenantId: string, actor: Actor, customerId: string, grant: Grant) {
    // The answer has the balance, which is read after the write.
    const writer = { ...actor, attempt: actor.attempt?.answering(() => undefined) };
    const { payer, isNew, warnings } = await this.writes.run(tenantId, writer, async (write) => {
      const payer = await findPayer(write.db, tenantId, customerId);
      const stored = await findGrant(write.db, payer, grant.grantId);
      if (stored) refuseIfOther(showTerms(stored, stored.wallet.unit), grant);
      else await addGrant(write, payer, grant);
      return { payer, isNew: !stored, warnings: write.warnings };
    });
    return { isNew, answer: { ...(await this.show(payer, grant.grantId)), ...(warnings.length > 0 && { warnings }) } };
  }

  /** One that has ended already stays as it is. */
  async revoke(tenantId: string, actor: Actor, customerId: string, grantId: string) {
    const payer = await this.writes.run(tenantId, actor, async (write) => {
      const { db, now } = write;
      const payer = await findPayer(db, tenantId, customerId);
      const grant = await findGrant(db, payer, grantId);
      if (!grant) throw notFound('grant', grantId);
      if (grant.revokedAt || (grant.expiresAt && grant.expiresAt <= now)) return payer;
      const where = { walletId: grant.walletId, number: grant.number };
      // The bookkeeper locks a wallet before its grants, and so must this.
      await publish(write, payer, grant.walletId);
      await db.creditGrant.updateMany({ where, data: { revokedAt: now } });
      write.record('customer', customerId, showTerms(grant, grant.wallet.unit), null, 'revoke');
      return payer;
    });
    return this.show(payer, grantId);
  }

  private async show(payer: Payer, grantId: string) {
    const { wallets, now, delay } = await this.reader.read(payer);
    for (const wallet of wallets) {
      const grant = wallet.grants.find((each) => each.grantId === grantId);
      if (grant) return { ...showGrant(grant, wallet.unit, now), balance: showBalance(wallet, now).balance, ...delay };
    }
    throw notFound('grant', grantId);
  }
}
