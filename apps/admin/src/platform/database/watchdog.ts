import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Fallbacks } from '#libs/logging';
import { Probe } from './probe.js';

const TICK_MS = 200;
/** Silence is counted in ticks, not by the clock, so that a stall of this process is not blamed on Postgres. */
const DOUBT_TICKS = 3;
const SILENT_TICKS = 10;
/** A pooler greets newcomers even when the Postgres behind it is gone, so its queue gets only so long. */
const QUEUED_TICKS = 300;
const PAUSE_MS = 500;

export class PostgresSilentError extends Error {
  constructor() {
    super('Postgres does not answer');
  }
}

/**
 * A frozen or unreachable Postgres fails no query: it only keeps them waiting, like a slow one. So a connection of
 * its own asks a trivial question, and while that goes unanswered every other connection is cut. A pooler with no
 * connection free keeps that question waiting too, but it still greets a newcomer: then nothing is cut.
 */
export class Watchdog {
  private silent = false;
  private stopped = false;
  private readonly sockets = new Set<Socket>();
  private probe: Probe | undefined;
  private newcomer: Probe | undefined;

  constructor(
    private readonly connectionString: string | undefined,
    private readonly fallbacks: Fallbacks,
  ) {}

  /** For pg's `stream` option. */
  readonly openSocket = (): Socket => {
    const socket = new Socket();
    this.sockets.add(socket);
    socket.once('close', () => this.sockets.delete(socket));
    if (this.silent) process.nextTick(() => socket.destroy(new PostgresSilentError()));
    return socket;
  };

  async watch(): Promise<void> {
    while (!this.stopped) {
      this.silent = !(await this.isAlive());
      this.newcomer?.close();
      this.newcomer = undefined;
      if (this.stopped) return;
      if (this.silent) {
        this.fallbacks.note('postgres-connection', new PostgresSilentError());
        this.cutConnections();
      } else await sleep(PAUSE_MS, undefined, { ref: false });
    }
  }

  stop(): void {
    this.stopped = true;
    this.cutConnections();
  }

  /** A refusal is an answer too: queries then fail quickly without help. */
  private async isAlive(): Promise<boolean> {
    const answered = (this.probe ??= new Probe(this.connectionString)).ask().then((fault) => this.heed(fault));
    for (let tick = 1, patience = SILENT_TICKS; tick <= patience && !this.stopped; tick++) {
      if (await Promise.race([answered, sleep(TICK_MS, false, { ref: false })])) return true;
      if (tick === DOUBT_TICKS && !this.stopped) void (this.newcomer = new Probe(this.connectionString)).ask();
      if (this.newcomer?.isQueued) patience = QUEUED_TICKS;
      // A newcomer that is served while the old connection is not: that one leads nowhere, as after a failover.
      else if (patience === QUEUED_TICKS) patience = Math.min(tick + SILENT_TICKS, QUEUED_TICKS - 1);
    }
    return false;
  }

  private heed(fault: Error | undefined): true {
    if (!fault) this.fallbacks.end('postgres-connection', 'Postgres answers again');
    else if (!(fault instanceof PostgresSilentError)) this.fallbacks.note('postgres-connection', fault);
    return true;
  }

  private cutConnections(): void {
    const error = new PostgresSilentError();
    for (const probe of [this.probe, this.newcomer]) probe?.close(error);
    for (const socket of this.sockets) socket.destroy(error);
    this.probe = undefined;
  }
}
