import { Inject, Injectable, InternalServerErrorException } from '@nestjs/common';
import { headersOwner, SealError, Sealer, upstreamOwner } from '#libs/sealing';
import type { Settings } from '#libs/settings';
import type { Upstream } from '../../platform/database/generated/client.js';
import { SETTINGS } from '../../platform/tokens.js';
import type { CreateUpstream } from './upstreams.schemas.js';

type Secrets = Pick<CreateUpstream, 'apiKey' | 'headers'>;
type StoredSecrets = Pick<Upstream, 'apiKey' | 'headers' | 'headerNames'>;

/** One text for the same headers in any order. */
function headersText(headers: Secrets['headers']): string | null | undefined {
  const pairs = headers && Object.entries(headers).sort(([a], [b]) => (a < b ? -1 : 1));
  return pairs && (pairs.length > 0 ? JSON.stringify(Object.fromEntries(pairs)) : null);
}

/** Upstreams' `apiKey`s and `headers`, which are encrypted in Postgres and so in Redis when there is a `WEIR_ENCRYPTION_KEY`. */
@Injectable()
export class UpstreamSecrets {
  private readonly sealer: Sealer;

  constructor(@Inject(SETTINGS) settings: Settings) {
    this.sealer = new Sealer(settings.WEIR_ENCRYPTION_KEY);
  }

  read({ tenantId, upstreamId, apiKey, headers }: Upstream): Secrets {
    const text = this.open(headers, headersOwner(tenantId, upstreamId));
    return {
      apiKey: this.open(apiKey, upstreamOwner(tenantId, upstreamId)),
      headers: JSON.parse(text ?? 'null') as Secrets['headers'],
    };
  }

  /** A secret that is left out stays, and null removes it. */
  toStore(
    tenantId: string,
    { upstreamId, apiKey, headers }: CreateUpstream,
    stored: Upstream | undefined,
  ): StoredSecrets {
    return {
      apiKey: this.seal(apiKey, stored?.apiKey ?? null, upstreamOwner(tenantId, upstreamId)),
      headers: this.seal(headersText(headers), stored?.headers ?? null, headersOwner(tenantId, upstreamId)),
      headerNames: headers === undefined ? (stored?.headerNames ?? []) : Object.keys(headers ?? {}).sort(),
    };
  }

  /** Only another admin process, with other keys, can have stored one that does not open. */
  private open(stored: string | null, owner: string): string | null {
    try {
      return stored && this.sealer.open(stored, owner);
    } catch (error) {
      throw error instanceof SealError ? new InternalServerErrorException(error.message) : error;
    }
  }

  /** A secret that has not changed keeps its stored form, so that sending it again is no change. */
  private seal(given: string | null | undefined, stored: string | null, owner: string): string | null {
    if (given === null) return null;
    return given === undefined || given === this.open(stored, owner) ? stored : this.sealer.seal(given, owner);
  }
}
