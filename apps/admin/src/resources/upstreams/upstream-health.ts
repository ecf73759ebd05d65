import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { CatalogWriter, readHealthReports, type TargetReport } from '#libs/catalog';
import type { Target } from '#libs/policy';
import { RedisGuard } from '#libs/redis';
import type { Upstream } from '../../platform/database/generated/client.js';
import { redisIsAway } from '../../platform/http/errors.js';
import { timeSchema } from '../../platform/http/resource-fields.js';
import { storedTargets } from './check-targets.js';

const targetHealthSchema = z
  .object({
    url: z.string(),
    weight: z.int(),
    state: z.enum(['up', 'down', 'unchecked']).meta({
      description:
        '`down` if its checks or calls fail on any gateway, `up` if it passes its health check, and otherwise `unchecked`.',
    }),
    downOn: z.int().meta({ description: 'The number of gateway processes on which it is down.' }),
    cause: z.string().nullable().meta({ example: 'ECONNREFUSED' }),
    since: timeSchema.nullable(),
  })
  .meta({ id: 'TargetHealth' });

export const upstreamHealthSchema = z
  .object({
    upstreamId: z.string(),
    gateways: z.int().meta({ description: 'The number of live gateway processes.' }),
    targets: z.array(targetHealthSchema),
  })
  .meta({ id: 'UpstreamHealth' });

function describe({ url, weight }: Target, reports: TargetReport[]): z.output<typeof targetHealthSchema> {
  const own = reports.filter(({ origin }) => origin === new URL(url).origin);
  const downs = own.flatMap(({ down }) => down ?? []).sort((a, b) => a.since - b.since);
  const [first] = downs;
  return {
    url,
    weight,
    state: first ? 'down' : own.length > 0 ? 'up' : 'unchecked',
    downOn: downs.length,
    cause: first?.cause ?? null,
    since: first ? new Date(first.since).toISOString() : null,
  };
}

/** Each gateway process judges targets by itself. This gathers what they report. */
@Injectable()
export class UpstreamHealth {
  constructor(
    private readonly catalog: CatalogWriter,
    private readonly guard: RedisGuard,
  ) {}

  async read(upstream: Upstream): Promise<z.output<typeof upstreamHealthSchema>> {
    const { tenantId, upstreamId } = upstream;
    const gatewayIds = (await this.catalog.gateways().catch(redisIsAway)).map(({ gatewayId }) => gatewayId);
    const all = await readHealthReports(this.guard, tenantId, gatewayIds).catch(redisIsAway);
    const reports = all.filter((report) => report.upstreamId === upstreamId);
    const targets = storedTargets(upstream).map((target) => describe(target, reports));
    return { upstreamId, gateways: gatewayIds.length, targets };
  }
}
