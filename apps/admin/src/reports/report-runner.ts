import { BadRequestException, Injectable } from '@nestjs/common';
import { FairShare } from '#libs/pacing';
import { Database, type Queries } from '../platform/database/database.js';
import { isStatementTimeout } from '../platform/database/faults.js';
import { inTurn } from '../platform/http/in-turn.js';

const TIME_LIMIT_SECONDS = 30;
/** Well under the pool's size, whose other connections are for logins, writes and the publisher. */
const MAX_RUNNING_REPORTS = 4;

/** Reports can be heavy. Few run at once, one for a tenant, and each for a limited time. */
@Injectable()
export class ReportRunner {
  private readonly share = new FairShare({ places: MAX_RUNNING_REPORTS, perOwner: 1, waitingPerOwner: 100 });

  constructor(private readonly database: Database) {}

  /** All that `read` reads is one snapshot. */
  async run<Result>(tenantId: string, read: (db: Queries) => Promise<Result>): Promise<Result> {
    const transact = async (db: Queries) => {
      await db.$executeRaw`
        SELECT set_config('statement_timeout', ${`${TIME_LIMIT_SECONDS}s`}, true), set_config('jit', 'off', true),
          set_config('work_mem', '64MB', true), set_config('cursor_tuple_fraction', '1', true)`;
      return read(db);
    };
    try {
      return await inTurn(this.share, tenantId, 'reports', () =>
        this.database.$transaction(transact, { isolationLevel: 'RepeatableRead' }),
      );
    } catch (error) {
      if (!isStatementTimeout(error)) throw error;
      throw new BadRequestException(
        `This report takes longer than ${TIME_LIMIT_SECONDS} seconds: ask for a shorter range, or filter it.`,
      );
    }
  }
}
