import { Socket } from 'node:net';
import pg from 'pg';
import { PostgresClient } from './postgres-client.js';

/** A connection of its own, for asking Postgres a trivial question. It reconnects when asked again after a fault. */
export class Probe {
  private readonly pool: pg.Pool;
  private socket: Socket | undefined;
  private isAsking = false;

  constructor(connectionString: string | undefined) {
    const stream = () => (this.socket = new Socket());
    this.pool = new pg.Pool({ Client: PostgresClient, connectionString, max: 1, stream });
    // The next question reports it.
    this.pool.on('error', () => {});
  }

  /** Something has greeted the connection, and not yet answered the question. */
  get isQueued(): boolean {
    return this.isAsking && Boolean(this.socket?.bytesRead);
  }

  /** Resolves to what went wrong, if anything did. */
  async ask(): Promise<Error | undefined> {
    this.isAsking = true;
    try {
      await this.pool.query('SELECT 1');
      return undefined;
    } catch (error) {
      return error as Error;
    } finally {
      this.isAsking = false;
    }
  }

  close(cause?: Error): void {
    if (!this.pool.ending) void this.pool.end();
    this.socket?.destroy(cause);
  }
}
