import { Inject, Injectable, InternalServerErrorException } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import type { Logger } from '#libs/logging';
import { SEALED_PREFIX, SealError, Sealer, upstreamOwner } from '#libs/sealing';
import { type Settings, StartupError } from '#libs/settings';
import { Database } from '../../platform/database/database.js';
import { isReadOnly } from '../../platform/database/faults.js';
import type { Upstream } from '../../platform/database/generated/client.js';
import { enqueue } from '../../platform/sync/outbox.js';
import { LOGGER, SETTINGS } from '../../platform/tokens.js';
import type { CreateUpstream } from './upstreams.schemas.js';

type StoredKey = Pick<Upstream, 'tenantId' | 'upstreamId' | 'apiKey'>;

/** Upstreams' `apiKey`s, which are encrypted in Postgres and so in Redis when there is a `WEIR_ENCRYPTION_KEY`. */
@Injectable()
export class UpstreamKeys {
  private readonly sealer: Sealer;

  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.sealer = new Sealer(settings.WEIR_ENCRYPTION_KEY);
  }

  /** Only another admin process, with other keys, can have stored one that does not open. */
  read({ tenantId, upstreamId, apiKey }: StoredKey): string | null {
    try {
      return apiKey && this.sealer.open(apiKey, upstreamOwner(tenantId, upstreamId));
    } catch (error) {
      throw error instanceof SealError ? new InternalServerErrorException(error.message) : error;
    }
  }

  /** A key that has not changed keeps its stored form, so that sending it again is no change. */
  toStore(tenantId: string, { upstreamId, apiKey }: CreateUpstream, stored: StoredKey | undefined): string | null {
    if (apiKey === null) return null;
    if (apiKey === undefined || (stored && apiKey === this.read(stored))) return stored?.apiKey ?? null;
    return this.sealer.seal(apiKey, upstreamOwner(tenantId, upstreamId));
  }

  /** For a start: encrypts what is in clear or under an earlier key. Changes nothing unless it can read them all. */
  async sealAll(): Promise<void> {
    const { currentPrefix } = this.sealer;
    const due = await this.database.$queryRaw<(StoredKey & { apiKey: string })[]>`
      SELECT "tenantId", "upstreamId", "apiKey" FROM "Upstream"
      WHERE starts_with("apiKey", ${currentPrefix ?? SEALED_PREFIX}) = ${currentPrefix === undefined}`;
    const resealed = due.map((stored) => ({ stored, apiKey: this.reseal(stored) }));
    try {
      for (const { stored, apiKey } of resealed) {
        await this.database.$transaction(async (db) => {
          await db.upstream.updateMany({ where: stored, data: { apiKey } });
          await enqueue(db, stored.tenantId, [entryName.tenant(stored.tenantId)]);
        });
      }
    } catch (error) {
      // The checks report a standby, and the next start on the primary does this.
      if (isReadOnly(error)) return;
      throw error;
    }
    if (due.length > 0)
      this.logger.info({ secrets: due.length }, 'encrypted secrets with the first WEIR_ENCRYPTION_KEY');
  }

  private reseal(stored: StoredKey): string {
    try {
      return this.sealer.seal(this.read(stored)!, upstreamOwner(stored.tenantId, stored.upstreamId));
    } catch (error) {
      throw new StartupError(`${(error as Error).message} The security page says what to do if that key is lost.`);
    }
  }
}
