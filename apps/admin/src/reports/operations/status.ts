import { Injectable } from '@nestjs/common';
import type { z } from 'zod';
import { CatalogWriter, type GatewayStatus } from '#libs/catalog';
import { Fallbacks } from '#libs/logging';
import { Database } from '../../platform/database/database.js';
import { WEIR_VERSION } from '../../platform/package-root.js';
import { CounterKeeper } from '../../platform/sync/counter-keeper.js';
import { readBacklog, readProgress } from '../../platform/sync/outbox.js';
import type { statusSchema } from './status.schemas.js';
import { StoreChecks } from './store-checks.js';

/** A publication adds 1 to the version. A rebuild sets it from the clock, in microseconds. */
const MAX_COUNTABLE_LAG = 1000;

/** The checks say why a store gave nothing. */
const orNothing = <Value>(asked: Promise<Value>) => asked.catch(() => undefined);

@Injectable()
export class Status {
  constructor(
    private readonly database: Database,
    private readonly catalog: CatalogWriter,
    private readonly checks: StoreChecks,
    private readonly keeper: CounterKeeper,
    private readonly fallbacks: Fallbacks,
  ) {}

  /** Answers whichever store is down. */
  async read(): Promise<z.output<typeof statusSchema>> {
    const [progress, backlog, inRedis, roster, isBehind, checks] = await Promise.all([
      orNothing(readProgress(this.database)),
      orNothing(readBacklog(this.database)),
      orNothing(this.catalog.version()),
      orNothing(this.catalog.roster()),
      orNothing(this.keeper.isRedisBehind()),
      this.checks.run(),
    ]);
    const show = ({ gatewayId, host, pid, startedAt, version, silentMs, fallbacks = [] }: GatewayStatus) => {
      const behind = inRedis ? Math.max(0, inRedis - version) : Infinity;
      const lag = behind <= MAX_COUNTABLE_LAG ? behind : null;
      return { gatewayId, host, pid, startedAt, catalogVersion: version, lag, silentMs, fallbacks };
    };
    const gateways = roster?.live.map(show) ?? [];
    const published = progress?.firstWaiting === null && progress.version === inRedis;
    return {
      version: WEIR_VERSION,
      postgres: progress ? 'up' : 'down',
      redis: roster ? 'up' : 'down',
      sync: {
        inSync: published && !isBehind && gateways.every((gateway) => gateway.lag === 0),
        catalogVersion: inRedis ?? null,
        outboxDepth: backlog?.depth ?? null,
        lagSeconds: backlog?.lagSeconds ?? null,
        restoringCounters: isBehind ?? false,
      },
      gateways,
      silentGateways: roster?.silent.map(show) ?? [],
      checks,
      fallbacks: this.fallbacks.recent(),
    };
  }
}
