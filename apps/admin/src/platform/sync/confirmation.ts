import { Injectable } from '@nestjs/common';
import { CatalogWriter } from '#libs/catalog';
import { Fallbacks } from '#libs/logging';
import { withDeadline } from '#libs/redis';
import { Database } from '../database/database.js';
import type { Sync, SyncOutcome } from '../http/sync-headers.js';
import { readProgress } from './outbox.js';
import { Publisher } from './publisher.js';

const SYNC_DEADLINE_MS = 2000;
/** Another process may be the one that publishes, and only Postgres tells of that. */
const POLL_MS = 25;

@Injectable()
export class Confirmation {
  /** Since this process started. */
  readonly totals: Record<SyncOutcome, number> = { applied: 0, pending: 0 };

  constructor(
    private readonly database: Database,
    private readonly publisher: Publisher,
    private readonly catalog: CatalogWriter,
    private readonly fallbacks: Fallbacks,
  ) {}

  /** Whether every live gateway has the tenant's outbox up to `mark` in time. Never rejects: the write is committed. */
  async waitFor(tenantId: string, mark: bigint): Promise<Sync> {
    const applied = await withDeadline(this.isApplied(tenantId, mark), SYNC_DEADLINE_MS).catch(() => false);
    const outcome = applied ? 'applied' : 'pending';
    this.totals[outcome]++;
    if (!applied)
      this.fallbacks.note('write-pending', `Redis or a gateway did not confirm within ${SYNC_DEADLINE_MS} ms`);
    return { outcome, unreached: this.catalog.silentGateways };
  }

  private async isApplied(tenantId: string, mark: bigint): Promise<boolean> {
    const giveUpAt = performance.now() + SYNC_DEADLINE_MS;
    this.publisher.wake();
    while (performance.now() < giveUpAt) {
      const published = this.publisher.nextPublication(POLL_MS);
      const { version, firstWaiting } = await readProgress(this.database, tenantId);
      if (version > 0 && (firstWaiting === null || firstWaiting > mark)) {
        return this.catalog.confirmed(version, giveUpAt - performance.now());
      }
      await published;
    }
    return false;
  }
}
