import { Injectable } from '@nestjs/common';
import { Limiter } from '#libs/limiter';
import type { Fault } from '../../platform/outcomes.js';
import type { Caller } from '../caller.js';
import { Directory } from '../directory.js';
import { BEARER, type Credential, GOOGLE_KEY, KeySources } from '../key-sources.js';
import type { Tenant } from '../tenant.js';
import type { Applicant, CallerName, KnownCaller, Stranger } from './identity.js';
import { NamedCallers } from './named-callers.js';
import { TokenCallers } from './token-callers.js';
import { TokenRefusal } from './token-refusal.js';

const MAX_KEY_LENGTH = 512;
const JWT = /^ey[\w-]+\.[\w-]+\./;

const NO_CREDENTIAL: Credential = { secret: '', source: undefined };

const listedAt = (home: Tenant, applicant: Applicant) => applicant.given ?? home.keySources.find(applicant);

/** An issuer's token is a bearer token even where keys are not. */
function bearerAt(home: Tenant, applicant: Applicant): Credential | undefined {
  const secret = home.issuers && BEARER.read(applicant);
  return secret ? { secret, source: BEARER } : undefined;
}

const stranger = (tenant: Tenant, outcome: Fault, explanation?: string): Stranger => ({ tenant, outcome, explanation });

const isKey = (found: Caller | null | undefined): found is Caller => Boolean(found && !found.key.former);

function withoutKey(home: Tenant, listed: Credential | undefined, token: Credential | undefined): Stranger {
  if (token && JWT.test(token.secret)) {
    const explanation = 'This token is not from a known issuer: its "iss" must be spelled exactly as registered.';
    return stranger(home, listed ? 'unknown-key' : 'missing-key', explanation);
  }
  if (listed) return stranger(home, 'unknown-key');
  return stranger(
    home,
    'missing-key',
    home.keySources.advice + (home.issuers ? ' Or send a JWT as a bearer token.' : ''),
  );
}

/**
 * Says who is calling. A request's home is the tenant that its host names, whose key sources and issuers come first. A
 * key in a standard place names its own tenant on any host, so no tenant's list hides another's keys.
 */
@Injectable()
export class Identifier {
  constructor(
    private readonly directory: Directory,
    private readonly tokens: TokenCallers,
    private readonly names: NamedCallers,
    private readonly limiter: Limiter,
  ) {}

  /** The quick way, for a valid caller that is in use. Otherwise ask `find`. */
  recall(applicant: Applicant): KnownCaller | undefined {
    if (applicant.named) return this.recallNamed(applicant.checkedFor!, applicant.named);
    const home = applicant.checkedFor ?? this.directory.cachedTenant(applicant.host());
    const credential = home && (listedAt(home, applicant) ?? bearerAt(home, applicant));
    if (!credential) return undefined;
    const now = this.limiter.now();
    const token =
      home.issuers && credential.secret.includes('.') ? this.tokens.cached(home, credential.secret, now) : undefined;
    const caller = token ?? this.directory.cachedCaller(credential.secret, now);
    if (!caller || caller.barredBecause(now)) return undefined;
    const isStandard = home.keySources === KeySources.STANDARD && caller.tenant.keySources === KeySources.STANDARD;
    const isOwn = caller.key.tenantId === home.tenantId;
    const counts = token ?? (isStandard ? isOwn || !applicant.checkedFor : isOwn && isListed(caller, credential));
    return counts ? { tenant: caller.tenant, caller, credential } : undefined;
  }

  /** Never rejects. */
  async find(applicant: Applicant): Promise<KnownCaller | Stranger> {
    const host = applicant.host();
    const home = applicant.checkedFor ?? this.directory.cachedTenant(host) ?? (await this.directory.findTenant(host));
    try {
      return await this.findAt(home, applicant);
    } catch (error) {
      // The directory has noted the cause of any other.
      if (!(error instanceof TokenRefusal)) return stranger(home, 'unavailable');
      const mayPassKeyless = !applicant.named && !listedAt(home, applicant);
      return { ...stranger(home, error.outcome, error.message), mayPassKeyless };
    }
  }

  private recallNamed(home: Tenant, name: CallerName): KnownCaller | undefined {
    const now = this.limiter.now();
    const caller = this.names.cached(home, name, now);
    if (!caller || caller.barredBecause(now)) return undefined;
    return { tenant: caller.tenant, caller, credential: NO_CREDENTIAL };
  }

  private async findAt(home: Tenant, applicant: Applicant): Promise<KnownCaller | Stranger> {
    if (applicant.named) return this.vet(home, await this.names.find(home, applicant.named), NO_CREDENTIAL);
    const listed = listedAt(home, applicant);
    const token = home.issuers && (listed ?? bearerAt(home, applicant));
    const bearer = token && (await this.tokens.find(home, token.secret));
    if (bearer) return this.vet(home, bearer, token);

    const own = listed && (await this.findKey(listed));
    if (isKey(own) && own.key.tenantId === home.tenantId) return this.vet(home, own, listed!);

    const standard = applicant.checkedFor ? undefined : KeySources.STANDARD.find(applicant);
    const guest = standard && (await this.findKey(standard));
    if (isKey(guest) && guest.key.tenantId !== home.tenantId) {
      if (isListed(guest, standard!)) return this.vet(home, guest, standard!);
      const explanation = `This key is not taken here, or not in this way. ${guest.tenant.keySources.advice}`;
      return { ...stranger(home, 'unknown-key', explanation), barred: guest };
    }
    const forGoogle = listed || standard || applicant.checkedFor ? undefined : GOOGLE_KEY.read(applicant);
    if (forGoogle) {
      const credential = { secret: forGoogle, source: GOOGLE_KEY };
      const found = await this.findKey(credential);
      if (isKey(found) && found.tenant.takesGoogleKeys) return this.vet(home, found, credential);
      if (home.takesGoogleKeys) return stranger(home, 'unknown-key');
    }
    // One tenant's checks never write to another's history.
    const barred = [own, guest].find(
      (found) => found && (!applicant.checkedFor || found.key.tenantId === home.tenantId),
    );
    return { ...withoutKey(home, listed, token), barred: barred ?? undefined };
  }

  /** What is too long to be a key is known to be none, even without Redis. */
  private findKey({ secret }: Credential): Promise<Caller | null> | null {
    return secret.length > MAX_KEY_LENGTH ? null : this.directory.findCaller(secret);
  }

  private vet(home: Tenant, caller: Caller, credential: Credential): KnownCaller | Stranger {
    const fault = caller.barredBecause(this.limiter.now());
    if (!fault) return { tenant: caller.tenant, caller, credential };
    const whose = caller.bearer?.issuerId ? "This token's customer" : 'This customer';
    return { ...stranger(home, fault, caller.bearer && `${whose} is disabled.`), barred: caller };
  }
}

/** Whether the key's own tenant looks for keys where this one was. */
const isListed = ({ tenant }: Caller, { source }: Credential) => !source || tenant.keySources.has(source.name);
