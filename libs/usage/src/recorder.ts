import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { Fallbacks, type Logger } from '#libs/logging';
import type { TimeSpan } from '#libs/policy';
import { type RedisClient, whenReady } from '#libs/redis';
import { Backlog, type BacklogLimits } from './backlog.js';
import { type EncodedBatch, FORMAT_VERSION } from './batch-format.js';
import type { Bill, Call, CallLabels } from './call.js';
import { DrawSums, type WalletDraw } from './draws.js';
import { HistorySample } from './history-sample.js';
import type { EndedCall, Loss, OpenedCall } from './open-calls.js';
import { rowsOfCall, Tally } from './tally.js';

const FLUSH_INTERVAL_MS = 1000;
const RECONNECT_WAIT_MS = 1000;
const MAX_LONG_CALLS_A_BATCH = 500;
const MAX_DRAWS_A_BATCH = 2000;
const DEFAULT_LIMITS: BacklogLimits = { maxBytes: 64 * 2 ** 20, maxBatches: 100_000 };

type LongCallId = Pick<OpenedCall, 'id' | 'lapsesAt'>;

const whose = ({ tenantId, consumerApiKeyId, at }: CallLabels) => ({ tenantId, consumerApiKeyId, at });

/** The gateway's end: counts calls in memory, and hands them to Redis once a second. */
export class UsageRecorder {
  private readonly recorderId = randomUUID();
  private sequence = 0;
  private isClosed = false;
  private tally = new Tally();
  private readonly history = new HistorySample();
  /** History that goes with the next batch, as JSON. */
  private readonly sampled: string[] = [];
  private readonly opened: OpenedCall[] = [];
  private readonly ended: EndedCall[] = [];
  private readonly losses = new Map<string, Loss>();
  private draws = new DrawSums();
  private rollback: TimeSpan | undefined;
  /** For each thing that is still to be recorded, Redis's time when it began. The oldest is first. */
  private readonly expected = new Map<object, number>();
  private readonly backlog: Backlog;
  private readonly timer = setInterval(() => void this.flush(), FLUSH_INTERVAL_MS).unref();

  constructor(
    private readonly redis: RedisClient,
    private readonly logger: Logger,
    limits: Partial<BacklogLimits> = {},
  ) {
    this.backlog = new Backlog(this.recorderId, redis, Fallbacks.of(logger), { ...DEFAULT_LIMITS, ...limits }, (lost) =>
      this.recordRollback(lost),
    );
  }

  /** Calls that will never be counted, because the backlog was full. It only grows. */
  get droppedCalls(): number {
    return this.backlog.droppedCalls;
  }

  /** The size of the batches that Redis has not yet taken. */
  get backlogBytes(): number {
    return this.backlog.bytes;
  }

  /**
   * `counted` is what the totals get in place of the history's call: another, or with null nothing. A call and its bill are
   * in one batch, so that neither is lost alone.
   */
  record(call: Call, counted: Call | null = call, bill?: Bill): void {
    this.makeRoom();
    this.tally.add(counted);
    this.history.offer(call);
    if (bill) this.addBill(call, bill);
  }

  /** For a call that has been recorded. What it used is often known only later. */
  recordBill(call: CallLabels, bill: Bill): void {
    this.makeRoom();
    this.addBill(call, bill);
  }

  /** For one that belongs to no bill. */
  recordDraw(draw: WalletDraw): void {
    this.takePlace();
    this.draws.add(draw);
  }

  recordOpenTicket(ticket: LongCallId, call: CallLabels, stub: string, draws?: WalletDraw[]): void {
    this.takePlace();
    this.opened.push({ ...ticket, ...whose(call), stub, draws });
  }

  /** `bill` stands if this gateway dies before it has recorded the call's end. A `queued` call then costs nothing. */
  recordOpenCall(id: string, call: Call, bill: Bill, { queued = false } = {}): void {
    this.takePlace();
    const rows = queued ? [] : rowsOfCall(call, call, bill, call.at);
    this.opened.push({ id, ...whose(call), rows, draws: bill.draws });
  }

  /** For a ticket or an open call, which counts once however often this is called. Give `call` unless it has been recorded. */
  recordEnd(name: LongCallId, labels: CallLabels, bill: Bill, endedAt: number, call: Call | null = null): void {
    this.takePlace();
    this.ended.push({ ...name, ...whose(labels), rows: rowsOfCall(labels, call, bill, endedAt), draws: bill.draws });
    if (call) this.history.offer(call);
  }

  /** The tenant's bills will say that some of its overage is missing. */
  recordLoss(tenantId: string, since: number): void {
    if (!this.losses.has(tenantId)) this.takePlace();
    this.losses.set(tenantId, { tenantId, since: Math.min(since, this.losses.get(tenantId)?.since ?? since) });
  }

  /** For a call that has ended, and of which something is still to be recorded. No billing period closes over it until `arrived`. */
  expect(thing: object): void {
    if (!this.expected.has(thing)) this.expected.set(thing, this.backlog.redisTime);
  }

  arrived(thing: object): void {
    this.expected.delete(thing);
  }

  /** Resolves when Redis has all that was recorded, or an attempt has failed. Never rejects. */
  async flush(): Promise<void> {
    await this.backlog.send();
    // While Redis takes nothing, calls keep adding up in the open tally, where they take far less room.
    if (this.backlog.fault !== undefined) return;
    this.encodeHistory();
    // Each of the two takes a millisecond, and no request should wait for both.
    await setImmediate();
    this.seal();
    // Redis told that time before the tally was sealed, so no clock of this machine matters.
    const [through = this.backlog.redisTime] = this.expected.values();
    if (!this.isClosed) await this.backlog.send({ sequence: this.sequence, through });
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.isClosed = true;
    this.encodeHistory();
    this.seal();
    await this.backlog.send({ sequence: this.sequence, through: 0, isStopping: true });
    if (this.backlog.fault !== undefined && (await whenReady(this.redis, RECONNECT_WAIT_MS))) await this.backlog.send();
    const { calls, fault } = this.backlog;
    if (calls > 0) this.logger.error({ calls, cause: fault }, 'stopping with usage that Redis has not confirmed');
  }

  private recordRollback({ from, to }: TimeSpan): void {
    if (!this.rollback) this.tally.add(null);
    this.rollback = { from: Math.min(from, this.rollback?.from ?? from), to };
  }

  /** Sealed before adding, so that the tally is never empty while there is history to send with it. */
  private makeRoom(): void {
    const hasRoom =
      this.opened.length + this.ended.length < MAX_LONG_CALLS_A_BATCH && this.draws.size < MAX_DRAWS_A_BATCH;
    if (hasRoom && !this.tally.isFull) return;
    this.seal();
    if (this.backlog.fault === undefined) void this.backlog.send();
  }

  private addBill(call: CallLabels, bill: Bill): void {
    if (bill.unbilled === 0 && bill.uses.length === 0 && !bill.draws) return;
    this.tally.addBill(call, bill);
    if (bill.draws) for (const draw of bill.draws) this.draws.add(draw);
  }

  private takePlace(): void {
    this.makeRoom();
    this.tally.add(null);
  }

  private encodeHistory(): void {
    const calls = this.history.drain();
    if (calls.length > 0) this.sampled.push(JSON.stringify(calls).slice(1, -1));
  }

  private seal(): void {
    const { calls } = this.tally;
    if (calls === 0) return;
    const batch: Omit<EncodedBatch, 'history'> = {
      version: FORMAT_VERSION,
      recorderId: this.recorderId,
      sequence: this.sequence,
      calls,
      ...this.tally.encoded(),
      ...(this.opened.length > 0 && { opened: this.opened.splice(0) }),
      ...(this.ended.length > 0 && { ended: this.ended.splice(0) }),
      ...(this.losses.size > 0 && { losses: [...this.losses.values()] }),
      ...(this.draws.size > 0 && { draws: this.draws.rows }),
      rollback: this.rollback,
    };
    this.rollback = undefined;
    this.tally = new Tally();
    this.losses.clear();
    this.draws = new DrawSums();
    this.sequence += calls;
    const body = `${JSON.stringify(batch).slice(0, -1)},"history":[${this.sampled.splice(0).join()}]}`;
    this.backlog.add({ body: Buffer.from(body), calls, next: this.sequence });
  }
}
