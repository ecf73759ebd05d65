import { Inject, Injectable } from '@nestjs/common';
import { Agent } from 'undici';
import { Fallbacks } from '#libs/logging';
import { buildTrustingConnector } from '#libs/outbound';
import { Repeater } from '#libs/pacing';
import { Sealer, webhookOwner } from '#libs/sealing';
import type { Settings } from '#libs/settings';
import { Database } from '../../platform/database/database.js';
import type { Delivery, Webhook } from '../../platform/database/generated/client.js';
import { SETTINGS } from '../../platform/tokens.js';
import { sqlTime } from '../../reports/spans.js';
import { attempt, ATTEMPT_TIMEOUT_MS, nextAttemptAt, type Outcome } from './attempt.js';
import { inFormat } from './formats.js';

const LOOK_EVERY_MS = 1000;
const AT_ONCE_PER_WEBHOOK = 8;
/** When a delivery is taken over, should its process die during the attempt. */
const LEASE_MS = ATTEMPT_TIMEOUT_MS + 10_000;
const GONE = 410;

type Target = Pick<Webhook, 'tenantId' | 'webhookId'>;
type Claimed = Pick<Delivery, 'deliveryId' | 'body' | 'attempts'> & Pick<Webhook, 'url' | 'secret' | 'format'>;

/** Sends what is due. Each webhook is served apart, so a slow one holds up only itself. Every admin process runs one. */
@Injectable()
export class Dispatcher extends Repeater {
  private readonly serving = new Map<string, Promise<void>>();
  private readonly agent: Agent;
  private readonly sealer: Sealer;

  constructor(
    private readonly database: Database,
    fallbacks: Fallbacks,
    @Inject(SETTINGS) settings: Settings,
  ) {
    super(fallbacks);
    this.repeat('webhook-queue', LOOK_EVERY_MS, (stopped) => this.serveDue(stopped));
    this.agent = new Agent({ connect: buildTrustingConnector(settings) });
    this.sealer = new Sealer(settings.WEIR_ENCRYPTION_KEY);
  }

  /** Attempts under way are finished, so that a restart repeats none. */
  override async stop(): Promise<void> {
    await super.stop();
    await Promise.all(this.serving.values());
    await this.agent.destroy();
  }

  private async serveDue(stopped: AbortSignal): Promise<void> {
    const due = await this.database.$queryRaw<Target[]>`
      SELECT "tenantId", "webhookId" FROM "Webhook" AS hook, LATERAL (
        SELECT FROM "Delivery" WHERE "tenantId" = hook."tenantId" AND "webhookId" = hook."webhookId"
          AND "nextAttemptAt" <= ${sqlTime(Date.now())} LIMIT 1) AS due
      WHERE enabled`;
    for (const target of due) {
      const name = `${target.tenantId}/${target.webhookId}`;
      if (this.serving.has(name)) continue;
      const served = this.serve(target, stopped).catch((error: unknown) => this.fallbacks.note('webhook-queue', error));
      this.serving.set(
        name,
        served.finally(() => this.serving.delete(name)),
      );
    }
  }

  private async serve(target: Target, stopped: AbortSignal): Promise<void> {
    while (!stopped.aborted) {
      const claimed = await this.claim(target);
      if (claimed.length === 0) return;
      const send = (one: Claimed) =>
        this.send(target, one).catch((error: unknown) => this.fallbacks.note('webhook-queue', error));
      await Promise.all(claimed.map(send));
    }
  }

  private claim({ tenantId, webhookId }: Target): Promise<Claimed[]> {
    const now = Date.now();
    return this.database.$queryRaw<Claimed[]>`
      WITH due AS MATERIALIZED (
        SELECT "deliveryId" FROM "Delivery"
        WHERE "tenantId" = ${tenantId} AND "webhookId" = ${webhookId} AND "nextAttemptAt" <= ${sqlTime(now)}
        ORDER BY "nextAttemptAt" LIMIT ${AT_ONCE_PER_WEBHOOK} FOR UPDATE SKIP LOCKED)
      UPDATE "Delivery" SET "nextAttemptAt" = ${sqlTime(now + LEASE_MS)} FROM due, "Webhook" AS hook
      WHERE "Delivery"."deliveryId" = due."deliveryId" AND hook."tenantId" = ${tenantId} AND hook."webhookId" = ${webhookId} AND hook.enabled
      RETURNING due."deliveryId", body, attempts, url, secret, format`;
  }

  private async send(target: Target, claimed: Claimed): Promise<void> {
    const { url, deliveryId } = claimed;
    const secret = this.sealer.open(claimed.secret, webhookOwner(target.tenantId, target.webhookId));
    const outcome = await attempt(
      { url, secret },
      { deliveryId, body: inFormat(claimed.body, claimed.format) },
      this.agent,
    );
    const { status, error, retryAfter } = outcome;
    const attempts = claimed.attempts + 1;
    const next = error && status !== GONE ? nextAttemptAt(attempts, retryAfter) : null;
    if (error) await this.noteFailure(target, url, outcome);
    const data = { attempts, lastStatus: status, lastError: error, lastAttemptAt: new Date(), nextAttemptAt: next };
    await this.database.delivery.updateMany({ where: { deliveryId }, data });
  }

  private async noteFailure(target: Target, url: string, { status, error }: Outcome): Promise<void> {
    this.fallbacks.note(
      'webhook-attempt',
      `"${target.webhookId}" of the tenant ${target.tenantId}. ${error!.replace(/\.$/, '')}`,
    );
    if (status !== GONE) return;
    const data = { enabled: false, disabledReason: 'Its receiver answered 410 Gone.', lastUpdated: new Date() };
    await this.database.webhook.updateMany({ where: { ...target, url }, data });
  }
}
