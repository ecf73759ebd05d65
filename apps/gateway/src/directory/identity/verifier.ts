import { Inject, Injectable } from '@nestjs/common';
import { errors, type JWTPayload, jwtVerify, type JWTVerifyOptions } from 'jose';
import { LRUCache } from 'lru-cache';
import { Agent } from 'undici';
import { Limiter } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { FairShare, QueueIsFull } from '#libs/pacing';
import type { Settings } from '#libs/settings';
import { buildTrustingConnector } from '#libs/outbound';
import type { Tenant, TrustedIssuer } from '../tenant.js';
import { SETTINGS } from '../../platform/tokens.js';
import { fetchKeys } from './fetch-keys.js';
import { type Keys, KeySet } from './key-set.js';
import { TokenRefusal } from './token-refusal.js';

/** A public key is no secret, so HMAC with it would let anyone sign. */
const ALGORITHMS = [
  ...['RS', 'PS', 'ES'].flatMap((kind) => [256, 384, 512].map((bits) => kind + bits)),
  'EdDSA',
  'Ed25519',
];
/** For `nbf`: a token is used at once, and its issuer's clock may be ahead. */
const CLOCK_TOLERANCE_SECONDS = 60;
const MAX_KEY_SETS = 10_000;

const fitsNoKey = (error: unknown) =>
  error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed;

/** A token without a key id may fit several. */
async function verifyWith(keys: Keys, token: string, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      const verified = await jwtVerify(token, key, options).catch((cause: Error) =>
        fitsNoKey(cause) ? undefined : Promise.reject(cause),
      );
      if (verified) return verified.payload;
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

function refusalFor(error: unknown): TokenRefusal {
  if (error instanceof TokenRefusal) return error;
  if (error instanceof QueueIsFull)
    return new TokenRefusal('crowded', 'This API has too many new tokens waiting to be verified.');
  if (error instanceof errors.JWTExpired) return TokenRefusal.expired();
  if (error instanceof errors.JOSEAlgNotAllowed) return TokenRefusal.invalid('must be signed with RSA, ECDSA or EdDSA');
  if (fitsNoKey(error)) return TokenRefusal.invalid('is not signed by a key of its issuer');
  if (!(error instanceof errors.JWTClaimValidationFailed))
    return TokenRefusal.invalid('is malformed, or its key cannot be used');
  if (error.claim === 'nbf' && error.reason === 'check_failed') return TokenRefusal.invalid('is not valid yet');
  return TokenRefusal.invalid(`has no valid "${error.claim}" claim`);
}

/** Checks a JWT's signature, issuer and times. `readClaims` checks its audience. */
@Injectable()
export class Verifier {
  private readonly dispatcher: Agent;
  /** Apart from their tenants, so that an edit of one loses no keys. */
  private readonly keySets = new LRUCache<string, KeySet>({ max: MAX_KEY_SETS });
  /** Signatures are checked on Node's thread pool, where other tenants' tokens and host names wait too. */
  private readonly turns = new FairShare({ places: 64, perOwner: 32, waitingPerOwner: 5000 });

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly limiter: Limiter,
    private readonly fallbacks: Fallbacks,
  ) {
    this.dispatcher = new Agent({ connect: buildTrustingConnector(settings) });
  }

  /** Rejects with a `TokenRefusal`. */
  verify(token: string, issuer: TrustedIssuer, tenant: Tenant): Promise<JWTPayload> {
    return this.check(token, issuer, tenant).catch((error: unknown) => Promise.reject(refusalFor(error)));
  }

  close(): Promise<void> {
    return this.dispatcher.destroy();
  }

  private async check(token: string, issuer: TrustedIssuer, { tenantId, upstreamHosts }: Tenant): Promise<JWTPayload> {
    const options = {
      algorithms: ALGORITHMS,
      issuer: issuer.issuer,
      requiredClaims: ['exp'],
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
      currentDate: new Date(this.limiter.now()),
    };
    const attempt = (keys: Keys) => this.turns.take(tenantId, () => verifyWith(keys, token, options));
    const fetchAnew = () => fetchKeys(issuer, upstreamHosts, this.dispatcher);
    const keySet = this.keySetOf(tenantId, issuer);
    const keys = await keySet.current(fetchAnew);
    if (!keys) throw TokenRefusal.unverifiable();
    try {
      return await attempt(keys);
    } catch (error) {
      const newer = fitsNoKey(error) && (await keySet.newerThan(keys, fetchAnew));
      if (newer) return attempt(newer);
      throw error instanceof errors.JWKSNoMatchingKey && keySet.isUnreachable ? TokenRefusal.unverifiable() : error;
    }
  }

  private keySetOf(tenantId: string, { issuerId, issuer, jwksUrl }: TrustedIssuer): KeySet {
    const name = JSON.stringify([tenantId, issuer, jwksUrl]);
    const note = ({ message }: Error) => this.fallbacks.note('issuer-keys', `${tenantId}/${issuerId}: ${message}`);
    const keySet = this.keySets.get(name) ?? new KeySet(() => this.limiter.now(), note);
    this.keySets.set(name, keySet);
    return keySet;
  }
}
