import { setTimeout as sleep } from 'node:timers/promises';
import slotOf from 'cluster-key-slot';
import type { Cluster } from 'ioredis';
import type { RedisClient } from './clients.js';
import { DeadlineError, withDeadline } from './deadline.js';

const PROBE_PAUSE_MS = 100;
const NODE_IS_SILENT = new DeadlineError('Redis is not answering');

/** The message is that of a cluster's dead node, to which each call would cost a redirection and a new connection. */
const isUnanswered = (error: Error) => error instanceof DeadlineError || error.message === 'Connection is closed.';

export const isUnknownScript = (error: Error) => error.message.startsWith('NOSCRIPT');

/**
 * Puts a deadline on Redis calls. Once a node has missed one, calls to it fail at once, until a probe gets an answer:
 * requests neither wait for a frozen Redis nor pile up in its socket.
 */
export class RedisGuard {
  private readonly silentNodes = new Set<string>();

  constructor(
    readonly redis: RedisClient,
    readonly deadlineMs: number,
    private readonly onFailure?: (error: Error) => void,
  ) {}

  /** The master that holds a key, as `host:port`. Empty outside a cluster. */
  nodeOf(key: string): string {
    return this.redis.isCluster ? ((this.redis as Cluster).slots[slotOf(key)]?.[0] ?? '') : '';
  }

  async run<T>(key: string, send: () => Promise<T>): Promise<T> {
    const node = this.nodeOf(key);
    try {
      if (this.silentNodes.has(node)) throw NODE_IS_SILENT;
      return await withDeadline(send(), this.deadlineMs);
    } catch (error) {
      if (isUnanswered(error as Error) && !this.silentNodes.has(node)) void this.awaitAnswer(node, key);
      if (!isUnknownScript(error as Error)) this.onFailure?.(error as Error);
      throw error;
    }
  }

  private async awaitAnswer(node: string, key: string): Promise<void> {
    this.silentNodes.add(node);
    while (this.redis.status !== 'end' && this.nodeOf(key) === node) {
      try {
        await this.redis.exists(key);
        break;
      } catch {
        await sleep(PROBE_PAUSE_MS, undefined, { ref: false });
      }
    }
    this.silentNodes.delete(node);
  }
}
