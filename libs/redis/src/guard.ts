import { setTimeout as sleep } from 'node:timers/promises';
import slotOf from 'cluster-key-slot';
import type { Cluster, Redis } from 'ioredis';
import type { RedisClient } from './clients.js';
import { DeadlineError, type Recover, withDeadline } from './deadline.js';
import { isCrossSlot, isRedirection, isUnknownScript, NODE_IS_SILENT } from './errors.js';
import { KEY_PREFIX, mastersOf } from './keyspace.js';
import { TextCommand } from './text-command.js';

const PROBE_PAUSE_MS = 100;
const KEYS_OF_TWO_SLOTS = [`${KEY_PREFIX}{a}`, `${KEY_PREFIX}{b}`];

export type Argument = string | number | Buffer;

const isText = (arg: Argument) => typeof arg !== 'object';

/** The message is that of a cluster's dead node, to which each call would cost a redirection and a new connection. */
const isUnanswered = (error: Error) => error instanceof DeadlineError || error.message === 'Connection is closed.';

/**
 * Puts a deadline on Redis calls. Once a node has missed one, calls to it fail at once, until a probe gets an answer:
 * requests neither wait for a frozen Redis nor pile up in its socket.
 */
export class RedisGuard {
  /** Whether the keys of one call must share a hash tag. Undefined until Redis has shown it. */
  enforcesSlots: boolean | undefined;
  private readonly silentNodes = new Map<string, { since: number; answered: Promise<void> }>();
  private masters = new Map<string, Redis>();
  /** One call asks for its slot several times. */
  private lastKey = '';
  private lastSlot = 0;

  constructor(
    readonly redis: RedisClient,
    readonly deadlineMs: number,
    private readonly onFailure?: (error: Error) => void,
  ) {
    this.enforcesSlots = redis.isCluster || undefined;
  }

  /** The master that holds a key, as `host:port`. Empty outside a cluster. */
  nodeOf(key: string): string {
    return this.redis.isCluster ? ((this.redis as Cluster).slots[this.slotOf(key)]?.[0] ?? '') : '';
  }

  /** Calls a command that routes as `key` does, and replies with bytes. */
  callForBytes(key: string, name: string, args: Argument[], recover?: Recover<unknown>): Promise<unknown> {
    const node = this.nodeOf(key);
    const master = this.redis.isCluster ? this.readyMaster(node) : this.redis;
    // The usual way is slower: it flattens the arguments, hashes a key again, and prepares the command for redirections.
    const callTheUsualWay = () => this.run(key, () => this.redis.callBuffer(name, args)).catch(recover);
    if (!master || this.silentNodes.has(node) || !args.every(isText)) return callTheUsualWay();
    return withDeadline(
      master.sendCommand(new TextCommand(name, args)) as Promise<unknown>,
      this.deadlineMs,
      (error) => {
        if (this.redis.isCluster && isRedirection(error)) return callTheUsualWay();
        this.noteFailure(error, node, key);
        return Promise.reject(error).catch(recover);
      },
    );
  }

  isSilent(key: string): boolean {
    return this.silentNodes.has(this.nodeOf(key));
  }

  /** A hosted endpoint may hide a cluster. Only a script tells: some let other commands span slots. */
  async learnSlots(): Promise<boolean> {
    if (this.enforcesSlots === undefined) {
      await this.run(KEY_PREFIX, () => this.redis.eval('return 1', 2, ...KEYS_OF_TWO_SLOTS)).catch((error: Error) => {
        if (!isCrossSlot(error)) throw error;
      });
    }
    return (this.enforcesSlots ??= false);
  }

  /** `patienceMs` is for a call that has no fallback: it waits that much longer, also for a node that just fell silent. */
  async run<T>(key: string, send: () => Promise<T>, patienceMs = 0): Promise<T> {
    const node = this.nodeOf(key);
    try {
      if (patienceMs > 0) await this.outwaitSilence(node, patienceMs);
      if (this.silentNodes.has(node)) throw NODE_IS_SILENT;
      return await withDeadline(send(), this.deadlineMs + patienceMs);
    } catch (error) {
      this.noteFailure(error as Error, node, key);
      throw error;
    }
  }

  private noteFailure(error: Error, node: string, key: string): void {
    if (isUnanswered(error) && !this.silentNodes.has(node)) {
      const answered = this.awaitAnswer(node, key).finally(() => this.silentNodes.delete(node));
      this.silentNodes.set(node, { since: performance.now(), answered });
    }
    if (isCrossSlot(error) && !this.redis.isCluster) this.enforcesSlots = true;
    else if (!isUnknownScript(error)) this.onFailure?.(error);
  }

  private readyMaster(node: string): Redis | undefined {
    if (this.redis.status !== 'ready') return undefined;
    if (this.masters.get(node)?.status !== 'ready')
      this.masters = new Map(mastersOf(this.redis).map((one) => [`${one.options.host}:${one.options.port}`, one]));
    const master = this.masters.get(node);
    return master?.status === 'ready' ? master : undefined;
  }

  private slotOf(key: string): number {
    if (key !== this.lastKey) {
      this.lastKey = key;
      this.lastSlot = slotOf(Buffer.from(key));
    }
    return this.lastSlot;
  }

  private async outwaitSilence(node: string, patienceMs: number): Promise<void> {
    const silence = this.silentNodes.get(node);
    const leftMs = silence ? silence.since + patienceMs - performance.now() : 0;
    if (leftMs > 0) await Promise.race([silence!.answered, sleep(leftMs, undefined, { ref: false })]);
  }

  private async awaitAnswer(node: string, key: string): Promise<void> {
    while (this.redis.status !== 'end' && this.nodeOf(key) === node) {
      try {
        await this.redis.exists(key);
        break;
      } catch {
        await sleep(PROBE_PAUSE_MS, undefined, { ref: false });
      }
    }
  }
}
