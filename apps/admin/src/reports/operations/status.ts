import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { CatalogWriter } from '#libs/catalog';
import { Database } from '../../platform/database/database.js';
import { timeSchema } from '../../platform/http/resource-fields.js';
import { WEIR_VERSION } from '../../platform/package-root.js';
import { readBacklog, readProgress } from '../../platform/sync/outbox.js';

const storeSchema = z.enum(['up', 'down']);

const gatewaySchema = z.object({
  gatewayId: z.string(),
  host: z.string(),
  pid: z.int(),
  startedAt: timeSchema,
  catalogVersion: z.int(),
  lag: z.int().nullable().meta({ description: 'Publications that it has yet to apply. Null across a rebuild.' }),
  silentMs: z.int().meta({ description: 'Since its last heartbeat.' }),
});

export const statusSchema = z
  .object({
    version: z.string().meta({ example: '1.0.0' }),
    postgres: storeSchema,
    redis: storeSchema,
    sync: z.object({
      inSync: z.boolean().meta({ description: 'Redis and every live gateway have every write.' }),
      catalogVersion: z.int().nullable(),
      outboxDepth: z.int().nullable().meta({ description: 'Changed entries that are not yet in Redis.' }),
      lagSeconds: z.number().nullable().meta({ description: 'The age of the oldest of them.' }),
    }),
    gateways: z.array(gatewaySchema),
  })
  .meta({ id: 'Status' });

/** A publication adds 1 to the version. A rebuild sets it from the clock, in microseconds. */
const MAX_COUNTABLE_LAG = 1000;

const orNothing = <Value>(asked: Promise<Value>) => asked.catch(() => undefined);

@Injectable()
export class Status {
  constructor(
    private readonly database: Database,
    private readonly catalog: CatalogWriter,
  ) {}

  /** Answers whichever store is down. */
  async read(): Promise<z.output<typeof statusSchema>> {
    const [progress, backlog, inRedis, reports] = await Promise.all([
      orNothing(readProgress(this.database)),
      orNothing(readBacklog(this.database)),
      orNothing(this.catalog.version()),
      orNothing(this.catalog.gateways()),
    ]);
    const gateways = (reports ?? []).map(({ gatewayId, host, pid, startedAt, version, silentMs }) => {
      const behind = inRedis ? Math.max(0, inRedis - version) : Infinity;
      const lag = behind <= MAX_COUNTABLE_LAG ? behind : null;
      return { gatewayId, host, pid, startedAt, catalogVersion: version, lag, silentMs };
    });
    const published = progress?.firstWaiting === null && progress.version === inRedis;
    return {
      version: WEIR_VERSION,
      postgres: progress ? 'up' : 'down',
      redis: reports ? 'up' : 'down',
      sync: {
        inSync: published && gateways.every((gateway) => gateway.lag === 0),
        catalogVersion: inRedis ?? null,
        outboxDepth: backlog?.depth ?? null,
        lagSeconds: backlog?.lagSeconds ?? null,
      },
      gateways,
    };
  }
}
