import { Injectable } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import { Repeater } from '#libs/pacing';
import { AlertQueue, ALERTS_PER_CALL } from '#libs/partners';
import { DAY, HOUR } from '#libs/policy';
import { RedisGuard } from '#libs/redis';
import { Database, tryLock } from '../../platform/database/database.js';
import type { Webhook } from '../../platform/database/generated/client.js';
import { queueEvents, wants } from '../webhooks/queue.js';
import { announcePeriods, listenersBehind } from './closed-periods.js';
import { creditNews } from './credits.js';
import { EXPIRIES_PER_ROUND, EXPIRY_TYPES, expiryNews } from './expiries.js';
import { keepNew, type News } from './news.js';
import { thresholdNews } from './thresholds.js';

const ANNOUNCER_LOCK = 0x6e657773;
const ALERTS_EVERY_MS = 500;
const BILLS_EVERY_MS = 1000;
const EXPIRIES_EVERY_MS = 10_000;
const EXPIRY_ROUNDS_PER_TURN = 4;
const DELIVERIES_KEPT_MS = 30 * DAY;

type Listener = Pick<Webhook, 'tenantId' | 'webhookId' | 'events'>;

/** Turns thresholds, expiries, low credits and complete periods into deliveries. Every admin process runs one, and a lock lets one work at a time. */
@Injectable()
export class Announcer extends Repeater {
  private readonly alerts: AlertQueue;

  constructor(
    private readonly database: Database,
    private readonly guard: RedisGuard,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.alerts = new AlertQueue(guard);
    this.repeat('announce-alerts', ALERTS_EVERY_MS, (stopped) => this.announceAlerts(stopped));
    this.repeat('announce-expiries', EXPIRIES_EVERY_MS, (stopped) => this.announceExpiries(stopped));
    this.repeat('announce-bills', BILLS_EVERY_MS, (stopped) => this.announceBills(stopped));
    this.repeat('announce-credits', BILLS_EVERY_MS, () => this.announceCredits());
    this.repeat('webhook-retention', HOUR, () => this.clearOld());
  }

  /** Alerts leave Redis only after the commit. A crash in between brings them again, and they are then no news. */
  private async announceAlerts(stopped: AbortSignal): Promise<void> {
    while (!stopped.aborted && this.guard.redis.status === 'ready') {
      const { alerts, remove } = await this.alerts.take();
      if (alerts.length === 0 || !(await this.announce(await thresholdNews(this.database, alerts)))) return;
      await remove();
      if (alerts.length < ALERTS_PER_CALL) return;
    }
  }

  private async announceExpiries(stopped: AbortSignal): Promise<void> {
    const listeners = await this.database.webhook.findMany({ where: { enabled: true }, omit: { secret: true } });
    for (const type of EXPIRY_TYPES) {
      for (const tenantId of new Set(listeners.filter((one) => wants(one, type)).map((one) => one.tenantId))) {
        // One tenant's flood gets a bounded turn, and goes on in the next round.
        for (let round = 0; round < EXPIRY_ROUNDS_PER_TURN && !stopped.aborted; round++) {
          const news = await expiryNews(this.database, tenantId, type);
          if (news.length === 0 || !(await this.announce(news)) || news.length < EXPIRIES_PER_ROUND) break;
        }
      }
    }
  }

  private async announceCredits(): Promise<void> {
    const { found, news, done } = await creditNews(this.database);
    if (found > 0 && (await this.announce(news))) await done();
  }

  private async announceBills(stopped: AbortSignal): Promise<void> {
    for (const listener of await listenersBehind(this.database)) {
      if (stopped.aborted) return;
      await this.database.$transaction(
        async (db) => (await tryLock(db, ANNOUNCER_LOCK)) && announcePeriods(db, listener),
      );
    }
  }

  /** False when another process is at it. What nobody listens for stays news, for a webhook that is added later. */
  private announce(sightings: News[]): Promise<boolean> {
    return this.database.$transaction(async (db) => {
      if (!(await tryLock(db, ANNOUNCER_LOCK))) return false;
      const listeners = await db.$queryRaw<Listener[]>`
        SELECT "tenantId", "webhookId", events FROM "Webhook" JOIN "Tenant" USING ("tenantId")
        WHERE enabled AND "tenantId" = ANY(${[...new Set(sightings.map((news) => news.tenantId))]}) FOR KEY SHARE SKIP LOCKED`;
      const isFor = (listener: Listener, news: News) =>
        listener.tenantId === news.tenantId && wants(listener, news.type);
      const fresh = await keepNew(
        db,
        sightings.filter((news) => listeners.some((listener) => isFor(listener, news))),
      );
      for (const listener of listeners)
        await queueEvents(
          db,
          listener,
          fresh.filter((news) => isFor(listener, news)),
          this.fallbacks,
        );
      return true;
    });
  }

  private async clearOld(): Promise<void> {
    const before = new Date(Date.now() - DELIVERIES_KEPT_MS);
    await this.database.delivery.deleteMany({ where: { createdAt: { lt: before } } });
    await this.database.announcement.deleteMany({ where: { quietUntil: { lt: before } } });
  }
}
