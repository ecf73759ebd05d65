import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Logger } from '#libs/logging';

const TICK_MS = 200;
/** Silence is counted in ticks, not by the clock, so that a stall of this process is not blamed on Postgres. */
const SILENT_TICKS = 10;
const PAUSE_MS = 500;

export class PostgresSilentError extends Error {
  constructor() {
    super('Postgres does not answer');
  }
}

/**
 * A frozen or unreachable Postgres fails no query: it only keeps them waiting, like a slow one. So a connection of
 * its own asks a trivial question, and while that goes unanswered every other connection is cut.
 */
export class Watchdog {
  private silent = false;
  private stopped = false;
  private readonly sockets = new Set<Socket>();
  private probeSocket: Socket | undefined;
  private readonly probes: pg.Pool;

  constructor(
    connectionString: string | undefined,
    private readonly logger: Logger,
  ) {
    this.probes = new pg.Pool({ connectionString, max: 1, stream: () => (this.probeSocket = new Socket()) });
    this.probes.on('error', () => {});
  }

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
      const silent = !(await this.probe());
      if (silent && !this.silent) this.logger.warn('Postgres does not answer');
      if (!silent && this.silent) this.logger.info('Postgres answers again');
      this.silent = silent;
      if (silent) this.cutConnections();
      else await sleep(PAUSE_MS, undefined, { ref: false });
    }
  }

  async stop(): Promise<void> {
    this.stopped = true;
    const ended = this.probes.end();
    this.cutConnections();
    await ended;
  }

  /** A refusal is an answer too: queries then fail quickly without help. */
  private async probe(): Promise<boolean> {
    const answered = this.probes.query('SELECT 1').then(Boolean, () => true);
    for (let tick = 0; tick < SILENT_TICKS; tick++) {
      if (await Promise.race([answered, sleep(TICK_MS, false, { ref: false })])) return true;
    }
    return false;
  }

  private cutConnections(): void {
    for (const socket of [this.probeSocket, ...this.sockets]) socket?.destroy(new PostgresSilentError());
  }
}
