import { randomBytes } from 'node:crypto';
import { BadRequestException, Inject, Injectable } from '@nestjs/common';
import { Sealer, webhookOwner } from '#libs/sealing';
import type { Settings } from '#libs/settings';
import type { Actor } from '../../platform/auth/access.js';
import { Database, type Queries } from '../../platform/database/database.js';
import type { Webhook } from '../../platform/database/generated/client.js';
import { idTaken, notFound } from '../../platform/http/errors.js';
import { type Listing, listRows } from '../../platform/http/list-rows.js';
import type { PageQuery } from '../../platform/http/paging.js';
import { SETTINGS } from '../../platform/tokens.js';
import { type Columns, deleteRows, saveRows, type Table } from '../../platform/writes/save-rows.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { checkHosts } from '../../resources/tenants/check-hosts.js';
import { SECRET_PREFIX } from './attempt.js';
import { type CreateWebhook, showWebhook, type UpdateWebhook } from './webhooks.schemas.js';

const MAX_WEBHOOKS = 20;
const SECRET_BYTES = 32;
const WEBHOOKS: Table<Webhook> & Listing<Webhook> = {
  name: 'Webhook',
  idColumn: 'webhookId',
  resourceType: 'webhook',
  show: showWebhook,
  searched: ['url'],
};

async function save(write: Write, wanted: Columns<Webhook>, stored?: Webhook) {
  const { url, webhookId } = wanted;
  const format = wanted.format === 'standard' ? null : wanted.format;
  if (url !== stored?.url) await checkHosts(write, [{ name: `The url of "${webhookId}"`, url }]);
  return showWebhook((await saveRows(write, WEBHOOKS, stored ? [stored] : [], [{ ...wanted, format }]))[0]!);
}

@Injectable()
export class WebhooksService {
  private readonly sealer: Sealer;

  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    @Inject(SETTINGS) settings: Settings,
  ) {
    this.sealer = new Sealer(settings.WEIR_ENCRYPTION_KEY);
  }

  async list(tenantId: string, query: PageQuery) {
    const { rows, rest } = await listRows(this.database, WEBHOOKS, query, { tenantId });
    return { webhooks: await this.withFailures(rows), ...rest };
  }

  async show(tenantId: string, webhookId: string) {
    return (await this.withFailures([await this.read(tenantId, webhookId)]))[0]!;
  }

  async read(tenantId: string, webhookId: string, db: Queries = this.database) {
    const webhook = await db.webhook.findFirst({ where: { tenantId, webhookId } });
    if (!webhook) throw notFound('webhook', webhookId);
    return webhook;
  }

  create(tenantId: string, actor: Actor, { webhookId, url, events, format = null, enabled = true }: CreateWebhook) {
    return this.writes.run(tenantId, actor, async (write) => {
      const others = await write.db.webhook.findMany({ where: { tenantId }, select: { webhookId: true } });
      if (others.some((other) => other.webhookId === webhookId)) throw idTaken('webhook', webhookId);
      if (others.length >= MAX_WEBHOOKS)
        throw new BadRequestException(`A tenant may have at most ${MAX_WEBHOOKS} webhooks.`);
      const secret = SECRET_PREFIX + randomBytes(SECRET_BYTES).toString('base64');
      const sealed = this.sealer.seal(secret, webhookOwner(tenantId, webhookId));
      const wanted = {
        webhookId,
        url,
        events: [...new Set(events)],
        format,
        enabled,
        disabledReason: null,
        secret: sealed,
      };
      return { ...(await save(write, wanted)), secret };
    });
  }

  update(tenantId: string, actor: Actor, webhookId: string, patch: UpdateWebhook) {
    return this.writes.runOn(tenantId, actor, ['webhook', webhookId], async (write) => {
      const stored = await this.read(tenantId, webhookId, write.db);
      const { url = stored.url, events = stored.events, format = stored.format, enabled = stored.enabled } = patch;
      const disabledReason = enabled ? null : stored.disabledReason;
      return save(
        write,
        { webhookId, url, events: [...new Set(events)], format, enabled, disabledReason, secret: stored.secret },
        stored,
      );
    });
  }

  delete(tenantId: string, actor: Actor, webhookId: string) {
    return this.writes.runOn(tenantId, actor, ['webhook', webhookId], async (write) => {
      await deleteRows(write, WEBHOOKS, [await this.read(tenantId, webhookId, write.db)]);
      return { webhookId, message: 'The webhook was deleted, with its deliveries.' };
    });
  }

  private async withFailures(webhooks: Webhook[]) {
    const shown = [];
    for (const webhook of webhooks) {
      const { tenantId, webhookId } = webhook;
      const latest = await this.database.delivery.findFirst({
        where: { tenantId, webhookId, lastAttemptAt: { not: null } },
        orderBy: { lastAttemptAt: 'desc' },
        select: { lastError: true },
      });
      shown.push({ ...showWebhook(webhook), failing: latest?.lastError ?? undefined });
    }
    return shown;
  }
}
