import { Inject, Injectable, InternalServerErrorException } from '@nestjs/common';
import { SealError, Sealer, upstreamOwner } from '#libs/sealing';
import type { Settings } from '#libs/settings';
import type { Upstream } from '../../platform/database/generated/client.js';
import { SETTINGS } from '../../platform/tokens.js';
import type { CreateUpstream } from './upstreams.schemas.js';

type StoredKey = Pick<Upstream, 'tenantId' | 'upstreamId' | 'apiKey'>;

/** Upstreams' `apiKey`s, which are encrypted in Postgres and so in Redis when there is a `WEIR_ENCRYPTION_KEY`. */
@Injectable()
export class UpstreamKeys {
  private readonly sealer: Sealer;

  constructor(@Inject(SETTINGS) settings: Settings) {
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
}
