import pg from 'pg';

/**
 * A lost connection fails the query in hand, or the next one, which reports it. pg also emits it as an event, and that
 * ends the process if nobody listens, as in the moment between a pool handing a connection out and its user taking it.
 */
export class PostgresClient extends pg.Client {
  constructor(config?: pg.ClientConfig) {
    super(config);
    this.on('error', () => {});
  }
}
