import { BadRequestException, Inject, Injectable, ServiceUnavailableException } from '@nestjs/common';
import type * as Oidc from 'openid-client';
import { Agent, fetch } from 'undici';
import { Fallbacks } from '#libs/logging';
import { buildTrustingConnector } from '#libs/outbound';
import type { Settings } from '#libs/settings';
import { SETTINGS } from '../../platform/tokens.js';
import type { Flow } from './flows.js';
import { type Claims, isComplete } from './read-person.js';
import { CALLBACK_PATH, publicOrigin } from './sign-in-settings.js';

const TIMEOUT_SECONDS = 10;
const MAX_ANSWER_BYTES = 2 ** 20;
const KEEP_SETTINGS_MS = 3_600_000;
/** So that strangers cannot have Weir hammer a provider that is down. */
const KEEP_FAILURE_MS = 2000;
/** The provider's answer was read, and does not belong to this sign-in. */
const MISMATCH_CODES = [
  'OAUTH_JWT_CLAIM_COMPARISON_FAILED',
  'OAUTH_JWT_TIMESTAMP_CHECK_FAILED',
  'OAUTH_INVALID_RESPONSE',
];

type Fault = Error & { code?: string; error?: string; cause?: Fault };

const reasonOf = ({ error, message, cause }: Fault): string =>
  error ?? (cause instanceof Error ? reasonOf(cause) : message);

function whyNotFound(fault: Fault, issuer: string): string {
  const { status, body } = Object(fault.cause) as { status?: number; body?: { issuer?: string } };
  if (body?.issuer) return `it calls itself ${body.issuer}, but WEIR_OIDC_ISSUER is ${issuer}`;
  const what = status ? `answered ${status}` : `gave no usable answer (${reasonOf(fault)})`;
  return `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration ${what}: check WEIR_OIDC_ISSUER`;
}

function whyNoTokens(fault: Fault): string {
  const isOfClient = fault.error === 'invalid_client' || (fault as { status?: number }).status === 401;
  return isOfClient ? 'it does not accept WEIR_OIDC_CLIENT_ID with WEIR_OIDC_CLIENT_SECRET' : reasonOf(fault);
}

/** The OpenID provider that staff sign in with. Without one, nothing of its library is loaded. */
@Injectable()
export class IdentityProvider {
  private known: { found: Promise<[typeof Oidc, Oidc.Configuration]>; until: number } | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly fallbacks: Fallbacks,
  ) {}

  /** So that a wrong setting shows in the log at the start. A provider that is down does not hold the start up. */
  examine(): void {
    if (this.settings.WEIR_OIDC_ISSUER) this.find().catch(() => {});
  }

  /** Where the person signs in. With `anew`, the provider asks who they are even if it knows. */
  async addressFor({ state, nonce, verifier }: Flow, anew = false): Promise<string> {
    const [oidc, config] = await this.find();
    const hasGroupsScope = config.serverMetadata().scopes_supported?.includes('groups');
    return oidc.buildAuthorizationUrl(config, {
      redirect_uri: this.callbackUrl,
      scope: `openid email profile${hasGroupsScope ? ' groups' : ''}`,
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      state,
      nonce,
      ...(anew && { prompt: 'login' }),
    }).href;
  }

  /** Trades the code in the provider's answer for what it says of the person. */
  async claimsFor({ state, nonce, verifier }: Flow, answer: URLSearchParams): Promise<[Claims, ...Claims[]]> {
    const [oidc, config] = await this.find();
    try {
      const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier };
      const tokens = await oidc.authorizationCodeGrant(
        config,
        new URL(`${this.callbackUrl}?${answer.toString()}`),
        checks,
      );
      const claims = tokens.claims()!;
      if (isComplete(claims, this.settings.WEIR_OIDC_GROUPS_CLAIM) || !config.serverMetadata().userinfo_endpoint)
        return [claims];
      return [claims, await oidc.fetchUserInfo(config, tokens.access_token, claims.sub)];
    } catch (error) {
      const fault = error as Fault;
      const isRefusal = fault instanceof oidc.AuthorizationResponseError || fault.error === 'invalid_grant';
      if (!isRefusal && !MISMATCH_CODES.includes(fault.code!)) throw this.unavailable(whyNoTokens(fault));
      const reason = reasonOf(fault)
        .replace(/[^\w "().-]/g, '')
        .slice(0, 100);
      const what = isRefusal ? 'refused this sign-in' : 'gave an answer that does not fit this sign-in';
      throw new BadRequestException(`The identity provider ${what} (${reason}). Start again.`);
    }
  }

  private get callbackUrl(): string {
    return `${publicOrigin(this.settings)}/${CALLBACK_PATH}`;
  }

  private find() {
    if (this.known && this.known.until > Date.now()) return this.known.found;
    const found = this.discover().catch((error: Fault) => {
      known.until = Date.now() + KEEP_FAILURE_MS;
      throw this.unavailable(whyNotFound(error, this.settings.WEIR_OIDC_ISSUER!));
    });
    const known: NonNullable<IdentityProvider['known']> = { found, until: Date.now() + KEEP_SETTINGS_MS };
    return (this.known = known).found;
  }

  private async discover(): Promise<[typeof Oidc, Oidc.Configuration]> {
    const oidc = await import('openid-client');
    const { WEIR_OIDC_ISSUER, WEIR_OIDC_CLIENT_ID, WEIR_OIDC_CLIENT_SECRET: secret } = this.settings;
    const issuer = new URL(WEIR_OIDC_ISSUER!);
    const dispatcher = new Agent({ connect: buildTrustingConnector(this.settings), maxResponseSize: MAX_ANSWER_BYTES });
    // The body is the safer place, since providers disagree on how the Basic header is encoded.
    const authenticate: Oidc.ClientAuth = (server, ...request) => {
      const takesBody = server.token_endpoint_auth_methods_supported?.includes('client_secret_post');
      const method = !secret ? oidc.None() : (takesBody ? oidc.ClientSecretPost : oidc.ClientSecretBasic)(secret);
      return method(server, ...request);
    };
    const config = await oidc.discovery(issuer, WEIR_OIDC_CLIENT_ID!, undefined, authenticate, {
      [oidc.customFetch]: (url, options) => fetch(url, { ...options, dispatcher }),
      timeout: TIMEOUT_SECONDS,
      execute: [oidc.enableNonRepudiationChecks, ...(issuer.protocol === 'http:' ? [oidc.allowInsecureRequests] : [])],
    });
    return [oidc, config];
  }

  private unavailable(cause: string): Error {
    this.fallbacks.note('sign-in', cause);
    return new ServiceUnavailableException(
      "The identity provider is down, or Weir's settings for it are wrong. `weir status` says which. Tokens still work.",
    );
  }
}
