import type { Fallbacks } from '#libs/logging';
import { type RedisClient, Script, withDeadline } from '#libs/redis';
import { USAGE_KEYS } from './batch-format.js';

const APPEND = Script.fromFiles(new URL('./lua/', import.meta.url), 'append');
const SEND_DEADLINE_MS = 2000;

/** Each holds once in every gateway process, and once in Redis for all of them. */
export interface BacklogLimits {
  maxBytes: number;
  maxBatches: number;
}

interface WaitingBatch {
  body: Buffer;
  calls: number;
}

/**
 * Batches on their way to Redis. One is sent only after the one before it is confirmed, so a reader meets them in
 * order, and a batch whose fate is unknown is simply sent again.
 */
export class Backlog {
  bytes = 0;
  droppedCalls = 0;
  /** Why the last attempt failed, until one succeeds. */
  fault: string | undefined;
  private readonly waiting: WaitingBatch[] = [];
  private sending: Promise<void> | undefined;

  constructor(
    private readonly redis: RedisClient,
    private readonly fallbacks: Fallbacks,
    private readonly limits: BacklogLimits,
  ) {}

  get calls(): number {
    return this.waiting.reduce((sum, batch) => sum + batch.calls, 0);
  }

  add(batch: WaitingBatch): void {
    const { maxBytes, maxBatches } = this.limits;
    this.waiting.push(batch);
    this.bytes += batch.body.length;
    while (this.waiting.length > 2 && (this.bytes > maxBytes || this.waiting.length > maxBatches)) {
      // The first may be under way, so the one after it goes.
      const { calls } = this.remove(1);
      this.droppedCalls += calls;
      this.fallbacks.note('usage-dropped', "the gateway's backlog is full", calls);
    }
  }

  /** Ends when nothing waits or an attempt has failed. Never rejects. */
  send(): Promise<void> {
    return (this.sending ??= this.sendInOrder().finally(() => (this.sending = undefined)));
  }

  private async sendInOrder(): Promise<void> {
    try {
      for (let batch = this.waiting[0]; batch; batch = this.waiting[0]) {
        const appending = APPEND.run(this.redis, USAGE_KEYS, [
          batch.body,
          this.limits.maxBytes,
          this.limits.maxBatches,
        ]);
        const wasAppended = await withDeadline(appending, SEND_DEADLINE_MS);
        if (!wasAppended) throw new Error('the backlog in Redis is full: is the admin API running?');
        this.remove(0);
      }
      this.fallbacks.end('usage-waiting', 'usage reaches Redis again');
      this.fault = undefined;
    } catch (error) {
      this.fault = (error as Error).message;
      this.fallbacks.note('usage-waiting', error);
    }
  }

  private remove(index: number): WaitingBatch {
    const batch = this.waiting.splice(index, 1)[0]!;
    this.bytes -= batch.body.length;
    return batch;
  }
}
