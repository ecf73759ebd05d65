import { Injectable } from '@nestjs/common';
import { describeLimit, Limiter, type Standing } from '#libs/limiter';
import { type Counter, enforcedOnly, HOUR, shareLeft } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { redisIsAway } from '../../platform/http/errors.js';
import { TenantPolicy } from '../../resources/quota/tenant-policy.js';
import { ReportRunner } from '../report-runner.js';
import { sqlTime, startOf, toIso } from '../spans.js';
import type { NearLimit, NearLimitQuery } from './key-usage.schemas.js';

/** Each counter is a read from the Redis that gateways wait on, so an overview may ask for only so many. */
const MAX_KEYS = 1000;
const MAX_COUNTERS = 5000;
/** The busiest keys are found in so many of the latest counts. */
const MAX_ROWS = 200_000;

const nameOf = ({ subject }: Pick<Counter, 'subject'>) => `${subject.kind} ${subject.id}`;
const usedShare = (standing: Standing) => 1 - shareLeft(describeLimit(standing));

@Injectable()
export class NearLimitService {
  constructor(
    private readonly reports: ReportRunner,
    private readonly limiter: Limiter,
  ) {}

  /** The fullest enforced counter of each recently active key and customer, fullest first. */
  async list(tenantId: string, { limit = 10 }: NearLimitQuery): Promise<NearLimit> {
    const activeSince = startOf('minute', Date.now() - HOUR);
    const { keys, counters, complete } = await this.reports.run(tenantId, (db) =>
      findActive(db, tenantId, activeSince),
    );
    const standings = await this.limiter.inspect(counters).catch(redisIsAway);

    const fullest = new Map<string, Standing>();
    const shares = new Map(standings.map((standing) => [standing, usedShare(standing)]));
    for (const [standing, share] of [...shares].sort((a, b) => b[1] - a[1])) {
      if (fullest.size === limit || share === 0) break;
      if (!fullest.has(nameOf(standing.counter))) fullest.set(nameOf(standing.counter), standing);
    }
    const limits = [...fullest.values()].map((standing) => {
      const { kind, id } = standing.counter.subject;
      const key = keys.find((each) => (kind === 'key' ? each.consumerApiKeyId : each.customerId) === id)!;
      return {
        consumerApiKeyId: kind === 'key' ? id : null,
        keyName: kind === 'key' ? key.name : null,
        customerId: key.customerId,
        customerName: key.customer?.name ?? null,
        ...describeLimit(standing),
        usedShare: Math.round(usedShare(standing) * 10_000) / 10_000,
      };
    });
    return { activeSince: toIso(activeSince), complete, limits };
  }
}

async function findActive(db: Queries, tenantId: string, since: number) {
  const busiest = await db.$queryRaw<{ id: string; rows: number }[]>`
    SELECT id, sum(count(*)) OVER ()::int AS rows FROM (
      SELECT "consumerApiKeyId" AS id, admitted + refused AS requests FROM "UsageCount"
      WHERE "tenantId" = ${tenantId} AND "byKey" AND span = 'minute' AND "startsAt" >= ${sqlTime(since)} AND "consumerApiKeyId" <> ''
      ORDER BY "startsAt" DESC LIMIT ${MAX_ROWS}) AS latest
    GROUP BY 1 ORDER BY sum(requests) DESC LIMIT ${MAX_KEYS + 1}`;
  const ranks = new Map(busiest.slice(0, MAX_KEYS).map(({ id }, rank) => [id, rank]));
  const keys = await db.apiKey.findMany({
    where: { tenantId, consumerApiKeyId: { in: [...ranks.keys()] } },
    omit: { metadata: true, allowedEndpoints: true, allowedOperations: true, allowedAddresses: true },
    include: { customer: true },
  });
  keys.sort((a, b) => ranks.get(a.consumerApiKeyId)! - ranks.get(b.consumerApiKeyId)!);
  const parties = keys.map((key) => ({ key, customer: key.customer }));
  const policy = await TenantPolicy.loadWithWallets(db, tenantId, parties);

  const counters: Counter[] = [];
  const seen = new Set<string>();
  for (const party of parties) {
    const unseen = enforcedOnly(policy.bindings(party)).filter((binding) => !seen.has(nameOf(binding)));
    for (const counter of (await policy.counters(unseen)).from(0)) {
      if (counters.length === MAX_COUNTERS) return { keys, counters, complete: false };
      counters.push(counter);
      seen.add(nameOf(counter));
    }
  }
  return { keys, counters, complete: busiest.length <= MAX_KEYS && busiest[0]?.rows !== MAX_ROWS };
}
