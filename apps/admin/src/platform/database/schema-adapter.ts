import { PrismaPg } from '@prisma/adapter-pg';
import type pg from 'pg';
import { withBlobsInPlace } from './blobs.js';
import { enterSchemaSql, type Schema } from './schema.js';

type Connection = Awaited<ReturnType<PrismaPg['connect']>>;
type Transaction = Awaited<ReturnType<Connection['startTransaction']>>;

const run = (transaction: Transaction, sql: string) => transaction.executeRaw({ sql, args: [], argTypes: [] });

/** Prisma's `commit` and `rollback` only give the connection back. */
async function abandon(transaction: Transaction, error: unknown): Promise<never> {
  await Promise.allSettled([run(transaction, 'ROLLBACK')]);
  await transaction.rollback();
  throw error;
}

/** Prisma names the schema in its own queries but not in raw ones. Off the search path, each runs in a transaction that sets it. */
export class SchemaAdapter extends PrismaPg {
  constructor(
    pool: pg.PoolConfig,
    private readonly schema: Schema,
  ) {
    super(pool, { schema: schema.name });
  }

  override async connect(): Promise<Connection> {
    const connection = await super.connect();
    const { isOnSearchPath } = this.schema;
    const start = connection.startTransaction.bind(connection);
    connection.startTransaction = async (isolationLevel) => {
      const transaction = await start(isolationLevel);
      const execute = transaction.executeRaw.bind(transaction);
      transaction.executeRaw = (query) => execute({ ...query, args: withBlobsInPlace(query.args) });
      if (!isOnSearchPath)
        await run(transaction, enterSchemaSql(this.schema)).catch((error) => abandon(transaction, error));
      return transaction;
    };
    if (isOnSearchPath) return connection;
    const alone = async <Result>(query: (transaction: Transaction) => Promise<Result>) => {
      const transaction = await connection.startTransaction();
      const committed = query(transaction).then((result) => run(transaction, 'COMMIT').then(() => result));
      const result = await committed.catch((error) => abandon(transaction, error));
      await transaction.commit();
      return result;
    };
    connection.queryRaw = (query) => alone((transaction) => transaction.queryRaw(query));
    connection.executeRaw = (query) => alone((transaction) => transaction.executeRaw(query));
    return connection;
  }
}
