import { randomBytes } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import { type Correction, type Decision, type Lease, Limiter, LossWatch, ticketName, Unsettled } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { Repeater } from '#libs/pacing';
import { RedisGuard } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { UsageRecorder } from '#libs/usage';
import { type Ending, finalAmounts, UNOBSERVED } from '../../charging/amounts.js';
import { NO_CHARGE } from '../../charging/charge.js';
import { Charges } from '../../charging/charges.js';
import { RECEIPT_KEPT_MS } from '../../charging/debts.js';
import { asHeld, isBilledWithCheck, paidAtAdmission } from '../../charging/payments.js';
import { RedisCharge } from '../../charging/redis-charge.js';
import { followIntoNextMonth, Settlements } from '../../charging/settlements.js';
import { Directory } from '../../directory/directory.js';
import { SETTINGS } from '../../platform/tokens.js';
import type { Admission } from '../admission.js';
import type { Refusal } from '../ruling.js';
import { readStub, type Stub, writeStub } from './stub.js';
import { Wholeness } from './wholeness.js';

const TICKET_PREFIX = 'weir_ticket_';
const LONGEST_SWEEP_PAUSE_MS = 5000;
const LAPSED_AT_ONCE = 200;
/** A Redis that has gone back in time holds tickets that were settled since. The admin API gets this long to remove them. */
const PAUSE_AFTER_LOSS_MS = 10_000;

const randomText = (bytes: number) => randomBytes(bytes).toString('base64url');

/**
 * A ticket is a random name for a stub in Redis, under its tenant. Settling it may be repeated at any step: the stub keeps the
 * first ending, the counters keep receipts, and the stub goes last.
 */
@Injectable()
export class Tickets extends Repeater {
  private readonly most: number;
  private readonly timeoutMs: number;
  private readonly unsettled: Unsettled;
  private readonly wholeness: Wholeness;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly guard: RedisGuard,
    private readonly limiter: Limiter,
    private readonly lossWatch: LossWatch,
    private readonly directory: Directory,
    private readonly charges: Charges,
    private readonly settlements: Settlements,
    private readonly usage: UsageRecorder,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    [this.most, this.timeoutMs] = [settings.WEIR_MAX_TICKETS, settings.WEIR_TICKET_TIMEOUT_MS];
    this.unsettled = new Unsettled(guard);
    this.wholeness = new Wholeness(guard.redis, this.unsettled);
    const pauseMs = Math.min(this.timeoutMs, LONGEST_SWEEP_PAUSE_MS);
    this.repeat('tickets-lapse', pauseMs, (stopped) => this.settleLapsed(stopped));
  }

  newLease(): Lease {
    return { name: randomText(12), ms: this.timeoutMs };
  }

  /** Takes the call over. While Redis is away there can be no ticket, and the call ends at its estimates. */
  async issue(admission: Admission): Promise<string | null | Refusal> {
    const { tenantId } = admission.tenant;
    const [stub, ticket] = [admission.toStub(), TICKET_PREFIX + randomText(24)];
    const isStored = stub && (await this.store(ticket, stub));
    if (isStored === false) {
      this.fallbacks.note('crowded', `${tenantId} has as many tickets as it may`);
      const explanation = `This tenant has ${this.most} tickets that await POST /v1/settle, which is the most.`;
      return admission.withdraw('crowded', explanation, 503);
    }
    if (isStored) admission.handOver();
    else admission.endUnobserved();
    return isStored ? ticket : null;
  }

  /** Rejects if Redis may have lost it, and has not got it back yet. */
  async find(tenantId: string, ticket: string): Promise<Stub | undefined> {
    const read = () => this.unsettled.read(ticketName(tenantId, ticket));
    const text = (await read()) ?? (await this.wholeness.confirm().then(read));
    if (!text && this.lossWatch.isLost) throw new Error('Redis has lost data');
    return text ? readStub(text) : undefined;
  }

  /** False if another was first. Otherwise its counters stand corrected when this resolves. After a rejection, call it again. */
  async redeem(tenantId: string, ticket: string, ending: Ending): Promise<boolean> {
    const isSettled = await this.settle(ticketName(tenantId, ticket), ending, ticket);
    if (!isSettled) await this.wholeness.confirm();
    return isSettled;
  }

  /** False past the tenant's bound, and undefined if Redis does not say. */
  private async store(ticket: string, stub: Stub): Promise<boolean | undefined> {
    const [id, lapsesAt] = [ticketName(stub.call.tenantId, ticket), this.limiter.now() + this.timeoutMs];
    const text = writeStub({ ...stub, lapsesAt }, ticket);
    try {
      const isAdded = await this.unsettled.add(id, text, lapsesAt, this.most);
      const held = paidAtAdmission(stub.decision, (counter) => !isBilledWithCheck(counter))?.draws.map(asHeld);
      if (isAdded) this.usage.recordOpenTicket({ id, lapsesAt }, stub.call, text, held);
      return isAdded;
    } catch (error) {
      this.fallbacks.note('settlement', error);
      // Redis may have stored it, or may yet. It must then not be billed again when it lapses.
      this.usage.recordEnd({ id, lapsesAt }, stub.call, { unbilled: 0, uses: [] }, 0);
      return void this.unsettled.withdraw(id);
    }
  }

  private async settle(name: string, ending: Ending, ticket?: string): Promise<boolean> {
    const startedAt = performance.now();
    const text = await this.unsettled.end(name, ending);
    if (!text) return false;
    const stub = readStub(text, ticket);
    const { call, decision, secretHash } = stub;
    const known = secretHash ? (await this.directory.find(entryName.key(secretHash))).value?.key : undefined;
    const key = known?.former ? undefined : known;
    if (performance.now() - startedAt > RECEIPT_KEPT_MS / 2) throw new Error('another may have settled it meanwhile');
    const sent: Correction[] = [];
    const charge = decision ? this.chargeOf(decision, name, sent) : NO_CHARGE;
    charge.release();
    followIntoNextMonth(call, stub.monthEnd, this.limiter.now(), charge, key);
    const [bill] = await Promise.all([
      this.settlements.settle(call, stub, charge, finalAmounts(stub, stub.ending), key),
      // A release has no reply, and a look behind it shows that it has arrived.
      decision?.slot && this.limiter.inspect(charge.counters),
    ]);
    // If Redis does not say who was first, the ticket is settled all the same, and the admin API counts it once.
    const wasFirst = await this.unsettled.remove(name).catch(() => undefined);
    if (wasFirst) for (const correction of sent) this.charges.debts.confirm(correction);
    if (wasFirst !== false) this.usage.recordEnd({ id: name, lapsesAt: stub.lapsesAt }, call, bill, this.limiter.now());
    return wasFirst !== false;
  }

  /** Every attempt makes the same corrections in the same order, so their number names their receipt. */
  private chargeOf(decision: Decision, name: string, sent: Correction[]): RedisCharge {
    const { limiter, alerts, debts } = this.charges;
    const correct = async (correction: Correction, applied: (reply: Decision) => void) => {
      correction.receipt = `${name.slice(-22)}.${sent.push(correction)}`;
      const failure = await debts.attempt(correction, applied);
      if (failure) throw failure.cause;
    };
    const counters = decision.standings.map(({ counter }) => counter);
    return new RedisCharge({ limiter, alerts, correct }, counters, decision, isBilledWithCheck);
  }

  private async settleLapsed(stopped: AbortSignal): Promise<void> {
    if (performance.now() - this.lossWatch.lostAt < PAUSE_AFTER_LOSS_MS || this.guard.redis.status !== 'ready') return;
    await this.wholeness.look();
    for (let more = true; more && !stopped.aborted;) {
      const names = await this.unsettled.lapsed(this.limiter.now(), LAPSED_AT_ONCE);
      // One that fails waits for a later round.
      const settled = await Promise.all(names.map((name) => this.settle(name, UNOBSERVED).catch(() => false)));
      const count = settled.filter(Boolean).length;
      if (count > 0) this.fallbacks.note('settlement', 'tickets were never settled, so their estimates stand', count);
      more = names.length === LAPSED_AT_ONCE;
    }
  }
}
