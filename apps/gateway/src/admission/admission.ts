import { randomUUID } from 'node:crypto';
import { hashSecret, type KeyEntry } from '#libs/catalog';
import { type Decision, type Limiter, takesSlot } from '#libs/limiter';
import { isModelProtocol, type Route } from '#libs/policy';
import { type Call, LONG_CALL_MS, type UsageRecorder } from '#libs/usage';
import { billOf, finalAmounts, isFixed, UNOBSERVED, withTab } from '../charging/amounts.js';
import type { Charge } from '../charging/charge.js';
import { MeterReading } from '../charging/meters/meter-reading.js';
import { asHeld, isBilledWithCheck, paidAtAdmission } from '../charging/payments.js';
import { followIntoNextMonth, type Settlements } from '../charging/settlements.js';
import type { Caller } from '../directory/caller.js';
import type { Directory } from '../directory/directory.js';
import type { Identity } from '../directory/identity/identity.js';
import type { Credential } from '../directory/key-sources.js';
import type { Seat } from '../directory/shares/room.js';
import type { Shares } from '../directory/shares/shares.js';
import type { Backend, Tenant } from '../directory/tenant.js';
import type { Hold, HoldQueue } from './hold-queue.js';
import type { Inquiry } from './inquiry.js';
import type { CallLog } from './records/call-log.js';
import type { OpenWork, Revocations } from './revocations.js';
import type { Coverage } from './routing.js';
import type { Refusal, Ruling } from './ruling.js';
import type { Stub } from './tickets/stub.js';

export interface AdmissionServices {
  shares: Shares;
  holdQueue: HoldQueue;
  revocations: Revocations;
  directory: Directory;
  settlements: Settlements;
  callLog: CallLog;
  usage: UsageRecorder;
  limiter: Limiter;
}

/**
 * Owns one admitted call, from its decision to its bill, whichever way it came in. A call that is let through `begin`s, and
 * perhaps is `answered`. One that ends without having begun costs nothing.
 */
export class Admission implements Ruling {
  readonly outcome = 'admitted';
  readonly tenant: Tenant;
  readonly caller: Caller | undefined;
  readonly credential: Credential | undefined;
  readonly route: Route<Backend>;
  readonly decision: Decision | undefined;
  private reading: MeterReading | undefined = undefined;
  private hold: Hold | undefined = undefined;
  /** Set once the admin API has been told that it is open. */
  private openId: string | undefined = undefined;
  /** That was while it waited in a queue. */
  private isOpenAsQueued = false;
  private backendStatus = 0;
  private hasBegun = false;
  private hasEnded = false;

  /** `at` is the time of the decision. */
  constructor(
    private readonly services: AdmissionServices,
    private readonly inquiry: Inquiry,
    identity: Identity,
    private readonly coverage: Coverage,
    private readonly charge: Charge,
    private readonly at: number,
    private readonly openSeat: Seat | undefined,
    private heldSeat: Seat | undefined,
  ) {
    this.tenant = identity.tenant;
    this.caller = identity.caller;
    this.credential = identity.credential;
    this.route = coverage.route;
    this.decision = charge.decision;
  }

  /** Whether how or when the call ends can change what it holds or pays. */
  get needsEnd(): boolean {
    const { counters, estimates, pricedIn } = this.coverage;
    for (const unit in estimates) if (unit !== pricedIn) return true;
    return counters.some((counter) => takesSlot(counter) || counter.rule.refundOn.length > 0);
  }

  /** Holds the call for its turn in a queue, and checks that its key still works. Then calls `go`, or turns the work away. */
  wait(work: OpenWork, go: () => void): void {
    this.hold = this.services.holdQueue.hold(this.decision!, (onTime) => {
      this.hold = undefined;
      this.leaveQueue();
      if (onTime) this.services.revocations.recheck(work, this, () => this.hasEnded || go());
      else work.turnAway('stopping');
    });
  }

  leaveQueue(): void {
    if (this.hold) this.services.holdQueue.cancel(this.hold);
    if (this.heldSeat) this.services.shares.held.leave(this.heldSeat);
    this.hold = this.heldSeat = undefined;
  }

  begin(): void {
    this.hasBegun = true;
    this.charge.begin();
  }

  /** For a call whose answer passes through this gateway. Undefined if nothing is to be read from it. */
  readAnswer(): MeterReading | undefined {
    const { estimates, model } = this.coverage;
    const meters = estimates && this.route.endpoint?.meters;
    if (!meters && !model) return undefined;
    const isReread = this.route.method !== 'POST' && isModelProtocol(this.route.mount!.upstream.protocol);
    return (this.reading = new MeterReading(meters ?? {}, model, isReread));
  }

  answered(backendStatus: number): void {
    this.backendStatus = backendStatus;
    if (!this.coverage.counters.every(isFixed)) this.charge.refund(backendStatus, this.currentKey());
  }

  /**
   * Call now and then. A call that stays open is put on record at its estimates, which stand if this gateway dies. One that waits
   * in a queue is only if credits have paid for it, since its wallet would otherwise forget that.
   */
  noteStillOpen(): void {
    const isOnRecord = this.openId !== undefined && this.isOpenAsQueued !== this.hasBegun;
    if (isOnRecord || this.hasEnded || performance.now() - this.inquiry.startedAt < LONG_CALL_MS) return;
    const { coverage, services } = this;
    const [paid, queued] = [paidAtAdmission(this.decision), !this.hasBegun];
    if (queued && !paid) return;
    const call = this.describe(this.backendStatus || 200);
    if (this.openId) services.usage.recordEnd({ id: this.openId }, call, { unbilled: 0, uses: [] }, 0);
    [this.openId, this.isOpenAsQueued] = [randomUUID(), queued];
    if (paid && (queued || !coverage.counters.every(isFixed))) paid.draws = paid.draws.map(asHeld);
    const amounts = finalAmounts(coverage, { ...UNOBSERVED, status: this.backendStatus });
    const bill = withTab(billOf(coverage, coverage.counters, amounts), paid);
    services.usage.recordOpenCall(this.openId, call, bill, { queued });
  }

  /** Releases, settles, records and alerts, the first time that it is called. `status` is the client's, or 0 if it left first. */
  end(status: number): void {
    if (!this.close()) return;
    const { callLog, settlements } = this.services;
    const call = this.describe(status);
    const { estimates, counters } = this.coverage;
    const isKnown = this.hasBegun && !this.openId && !estimates && this.charge.isInRedis && counters.every(isFixed);
    if (!isKnown) return settlements.track(this.settle(call, this));
    const bill = paidAtAdmission(this.decision);
    callLog.record(this.inquiry, this, call, bill && { bill });
  }

  /** For a call whose client has left, while its answer is still being read. */
  endAfter(reading: Promise<void>, status: number): void {
    this.services.settlements.track(reading.then(() => this.end(status)));
  }

  /** Lets a call through whose end Weir will never hear of, so that its estimates stand. */
  endUnobserved(): void {
    this.begin();
    this.end(200);
  }

  /** Ends a call that cannot be served after all, and records it as the refusal that it gets. */
  withdraw(outcome: Refusal['outcome'], explanation: string, status: number): Refusal {
    const { tenant, caller, route } = this;
    const refusal = { tenant, caller, route, outcome, explanation };
    if (this.close()) this.services.settlements.track(this.settle(this.describe(status), refusal));
    return refusal;
  }

  /** What another gateway needs to end it. Undefined if only this one can. */
  toStub(): Stub | undefined {
    if (!this.charge.isInRedis) return undefined;
    const { cost, estimates, pricedIn, model } = this.coverage;
    return {
      call: this.describe(200),
      cost,
      estimates,
      pricedIn,
      model,
      decision: this.decision,
      secretHash: this.secretHash(),
      monthEnd: this.monthEnd(),
    };
  }

  /** Ends this gateway's part, once the stub is stored. */
  handOver(): void {
    this.leaveQueue();
    this.begin();
    this.hasEnded = true;
    this.services.callLog.record(this.inquiry, this, this.describe(200), {
      units: this.coverage.estimates,
      hasTicket: true,
      bill: paidAtAdmission(this.decision, isBilledWithCheck),
    });
  }

  private close(): boolean {
    if (this.hasEnded) return false;
    this.leaveQueue();
    if (this.openSeat) this.services.shares.open.leave(this.openSeat);
    this.charge.release();
    return (this.hasEnded = true);
  }

  private async settle(call: Call, recordedAs: Ruling): Promise<void> {
    const { settlements, callLog } = this.services;
    const ending = this.hasBegun ? await settlements.endingOf(call, this.backendStatus, this.reading) : undefined;
    const amounts = finalAmounts(this.coverage, ending);
    const key = this.currentKey();
    followIntoNextMonth(call, this.monthEnd(), this.services.limiter.now(), this.charge, key);
    const bill = await settlements.settle(call, this.coverage, this.charge, amounts, key);
    const ended = this.openId === undefined ? undefined : { id: this.openId, at: this.services.limiter.now() };
    callLog.record(this.inquiry, recordedAs, call, { units: this.coverage.estimates && amounts.units, bill, ended });
  }

  private describe(status: number): Call {
    return this.services.callLog.describe(this.inquiry, this, status, this.at, this.coverage);
  }

  private monthEnd(): number | undefined {
    return this.coverage.terms?.billingMonthEnd(this.at);
  }

  private secretHash(): string | undefined {
    return this.caller && !this.caller.bearer ? hashSecret(this.credential!.secret) : undefined;
  }

  private currentKey(): KeyEntry | undefined {
    const hash = this.secretHash();
    return hash === undefined ? undefined : this.services.directory.cachedKey(hash);
  }
}
