import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { CatalogWriter, commonRevision } from '#libs/catalog';
import { Unsettled } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { Repeater } from '#libs/pacing';
import { RedisGuard } from '#libs/redis';
import { addBillingNote } from '../../platform/database/billing-notes.js';
import { Database } from '../../platform/database/database.js';
import type { OpenCall } from '../../platform/database/generated/client.js';
import { UNSETTLED_KEPT_MS } from './open-calls.js';

const PAUSE_MS = 500;
const TICKETS_AT_ONCE = 500;
/** A gateway has this long to settle a ticket that has lapsed. */
const OVERDUE_MS = 20_000;
const LOOK_FOR_OVERDUE_MS = 5000;
/** The catalog revision from which gateways report the ends of tickets. */
const TICKET_ENDS_REVISION = 3;

/** When Redis has lost data, puts the open tickets back and removes those that have been settled. It is safe to run twice at once. */
@Injectable()
export class TicketKeeper extends Repeater {
  private readonly tickets: Unsettled;
  private lookedForOverdueAt = 0;
  private olderGatewayAt = -Infinity;
  /** A ticket that was put back may just have been settled. That is known once usage is counted up to this time. */
  private restoredAt: Date | undefined;

  constructor(
    private readonly database: Database,
    private readonly guard: RedisGuard,
    private readonly catalog: CatalogWriter,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.tickets = new Unsettled(guard);
    this.repeat('tickets-keep', PAUSE_MS, (stopped) => this.keep(stopped));
  }

  private async keep(stopped: AbortSignal): Promise<void> {
    if (this.guard.redis.status !== 'ready') return;
    const { ticketWatermark, countedUntil } = await this.database.usageState.findFirstOrThrow();
    const recorded = Number(ticketWatermark);
    await this.forgetIfUnreported();
    if (!(await this.raiseWatermark(recorded, recorded))) return this.restoreAll(recorded, stopped);
    if (this.restoredAt) await this.clearSettled();
    if (this.restoredAt && countedUntil > this.restoredAt) this.restoredAt = undefined;
    await this.restoreOverdue(countedUntil);
  }

  /** A gateway of 0.2.0 bills a ticket without saying which, so one that was put back could be billed again. */
  private async forgetIfUnreported(): Promise<void> {
    if (commonRevision(await this.catalog.gateways()) < TICKET_ENDS_REVISION) this.olderGatewayAt = performance.now();
    if (performance.now() - this.olderGatewayAt < OVERDUE_MS)
      await this.database.openCall.deleteMany({ where: { state: 'open', lapsesAt: { not: null } } });
  }

  /** Until usage is counted up to now, news of tickets from before the loss may still be on its way. */
  private async restoreAll(recorded: number, stopped: AbortSignal): Promise<void> {
    this.fallbacks.note('tickets-lost', 'it was emptied, restored or failed over');
    const [attempt, startedAt, restored] = [await this.tickets.beginRestoring(), new Date(), new Set<string>()];
    for (let isLast = false; !isLast; await sleep(PAUSE_MS / 2)) {
      if (stopped.aborted || (await this.tickets.watermark()) !== attempt) return;
      isLast = (await this.database.usageState.findFirstOrThrow()).countedUntil > startedAt;
      await this.restoreOpen(restored);
      this.restoredAt = new Date();
      await this.clearSettled();
    }
    if (await this.raiseWatermark(attempt, recorded, attempt))
      this.fallbacks.end('tickets-lost', 'open tickets are in Redis again');
  }

  private async raiseWatermark(lowest: number, recorded: number, highest?: number): Promise<boolean> {
    const next = Math.max(Date.now(), recorded + 1);
    if (!(await this.tickets.raiseWatermark(lowest, next, highest))) return false;
    const where = { ticketWatermark: { lt: next } };
    await this.database.usageState.updateMany({ where, data: { ticketWatermark: next } });
    return true;
  }

  private async restoreOpen(restored: Set<string>): Promise<void> {
    for (let after = '', more = true; more;) {
      const where = { id: { gt: after }, state: 'open', lapsesAt: { not: null } } as const;
      const rows = await this.database.openCall.findMany({ where, orderBy: { id: 'asc' }, take: TICKETS_AT_ONCE });
      await Promise.all(rows.filter(({ id }) => !restored.has(id) && restored.add(id)).map((row) => this.restore(row)));
      [after, more] = [rows.at(-1)?.id ?? '', rows.length === TICKETS_AT_ONCE];
    }
  }

  /** For a loss that left no trace, or a gateway that died as it settled one. Put back, they lapse. */
  private async restoreOverdue(countedUntil: Date): Promise<void> {
    if (performance.now() - this.lookedForOverdueAt < LOOK_FOR_OVERDUE_MS) return;
    this.lookedForOverdueAt = performance.now();
    const lapsedBy = countedUntil.getTime() - OVERDUE_MS;
    // By the column that has an index. It leaves out the tickets that have ended, which go much sooner.
    const keptUntil = { gt: new Date(lapsedBy + UNSETTLED_KEPT_MS / 2), lt: new Date(lapsedBy + UNSETTLED_KEPT_MS) };
    const where = { state: 'open', keptUntil } as const;
    const noted = new Set<string>();
    for (const row of await this.database.openCall.findMany({ where, take: TICKETS_AT_ONCE })) {
      if (await this.tickets.read(row.id)) continue;
      if (!noted.has(row.tenantId))
        await addBillingNote(this.database, 'ticket-lost', row.lapsesAt!.getTime(), Date.now(), row.tenantId);
      noted.add(row.tenantId);
      await this.restore(row);
    }
  }

  private restore({ id, data, lapsesAt }: OpenCall) {
    return this.tickets.add(id, data!, lapsesAt!.getTime(), Number.MAX_SAFE_INTEGER);
  }

  private async clearSettled(): Promise<void> {
    for await (const names of this.tickets.names()) {
      const settled = await this.database.openCall.findMany({
        where: { id: { in: names }, state: 'ended' },
        select: { id: true },
      });
      await Promise.all(settled.map(({ id }) => this.tickets.remove(id)));
    }
  }
}
