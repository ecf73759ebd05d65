import { Inject, Injectable } from '@nestjs/common';
import { Agent, request } from 'undici';
import { Fallbacks } from '#libs/logging';
import { buildAdminConnector } from '#libs/outbound';
import { FairShare, QueueIsFull } from '#libs/pacing';
import { PASS_HEADER, Passes, portalPage, SELF_SERVICE_ROOT } from '#libs/partners';
import { compileRule } from '#libs/policy';
import { RedisGuard } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { Gatekeeper } from '../../admission/gatekeeper.js';
import type { KnownCaller } from '../../directory/identity/identity.js';
import type { Caller } from '../../directory/caller.js';
import { Directory } from '../../directory/directory.js';
import type { Exchange } from '../proxy/exchange.js';
import { errorReply, type Reply, sendReply } from '../../platform/reply.js';
import { SETTINGS } from '../../platform/tokens.js';
import { ConsumerRoutes } from './consumer-route.js';
import { OWN_LIMITS_PATH, OwnLimits } from './own-limits.js';

const REPORTS = ['/usage', '/calls', '/table'];
const REPORT_RULE = compileRule({
  name: `${OWN_LIMITS_PATH}/*`,
  algorithm: 'token-bucket',
  limit: 60,
  period: 'minute',
  burst: 60,
});
const TIMEOUT_MS = 15_000;
const MAX_ANSWER_BYTES = 16 * 2 ** 20;

const tryLater = (status: number, message: string) => errorReply(status, message, ['Retry-After', '5']);

/** All under `/.well-known/rate-limits`. Without `selfService`, what lies below that path is the backend's. */
@Injectable()
export class SelfService {
  /** One call to the admin API at a time for each consumer, so that none can fill its queues. */
  private readonly turns = new FairShare({ places: 16, perOwner: 1, waitingPerOwner: 8 });
  private readonly passes: Passes;
  private readonly dispatcher: Agent;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly gatekeeper: Gatekeeper,
    private readonly routes: ConsumerRoutes,
    private readonly directory: Directory,
    private readonly ownLimits: OwnLimits,
    private readonly fallbacks: Fallbacks,
    guard: RedisGuard,
  ) {
    this.passes = new Passes(guard);
    this.dispatcher = new Agent({ connect: buildAdminConnector(settings), maxResponseSize: MAX_ANSWER_BYTES });
  }

  /** False for a request that is none of its business. */
  take(exchange: Exchange): boolean {
    const { path, method } = exchange;
    if (!path.startsWith(OWN_LIMITS_PATH) || (method !== 'GET' && method !== 'HEAD')) return false;
    const rest = path.slice(OWN_LIMITS_PATH.length);
    if (rest === '') this.gatekeeper.identify(exchange, this.ownLimits.serve);
    else if (REPORTS.includes(rest)) this.gatekeeper.identify(exchange, this.serveReport);
    else if (rest === '/portal' || rest === '/portal/') void this.servePortal(exchange);
    else return false;
    return true;
  }

  close(): Promise<void> {
    return this.dispatcher.destroy();
  }

  /** A browser asks for the page without a key, so the host names the tenant. */
  private async servePortal(exchange: Exchange): Promise<void> {
    const { settings } = await this.directory.findTenant(exchange.host());
    if (settings.selfService)
      sendReply(exchange.response, { status: 200, ...portalPage(settings.keySources) }, exchange.requestId);
    else this.gatekeeper.judge(exchange);
  }

  private readonly serveReport = (exchange: Exchange, identity: KnownCaller): void => {
    if (identity.tenant.settings.selfService)
      this.routes.serve(exchange, identity, () => this.report(exchange, identity.caller));
    else this.gatekeeper.judge(exchange);
  };

  private async report(exchange: Exchange, caller: Caller): Promise<Reply<string | Buffer>> {
    const { tenantId, consumerApiKeyId, customerId } = caller.key;
    if (caller.bearer)
      return errorReply(403, `This needs an API key. A token can read its limits at ${OWN_LIMITS_PATH}.`);
    const refusal = await this.routes.charge(caller, REPORT_RULE, 1);
    if (refusal) return refusal;
    try {
      return await this.turns.take(`${tenantId}/${customerId ?? `/${consumerApiKeyId}`}`, () =>
        this.askAdmin(exchange, caller),
      );
    } catch (error) {
      if (error instanceof QueueIsFull)
        return tryLater(429, 'Too many of your reports are waiting. Ask for one at a time.');
      this.fallbacks.note('self-service', error);
      return tryLater(503, 'Reports are not available just now. Your calls to the API are not affected.');
    }
  }

  /** Nothing of the consumer's request goes along but its query. */
  private async askAdmin({ target }: Exchange, { key, tenant }: Caller): Promise<Reply<Buffer>> {
    const adminUrl = this.settings.WEIR_ADMIN_URL?.replace(/\/$/, '');
    if (!adminUrl) throw new Error('WEIR_ADMIN_URL is not set');
    const rest = tenant.keySources.withoutKeys(target, undefined).slice(OWN_LIMITS_PATH.length);
    const pass = await this.passes.issue({ tenantId: key.tenantId, consumerApiKeyId: key.consumerApiKeyId });
    const { statusCode, headers, body } = await request(`${adminUrl}/${SELF_SERVICE_ROOT}${rest}`, {
      dispatcher: this.dispatcher,
      headers: { [PASS_HEADER]: pass },
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const content = Buffer.from(await body.arrayBuffer());
    if (![200, 400, 403].includes(statusCode)) throw new Error(`it answered ${statusCode}`);
    const disposition = headers['content-disposition'];
    return {
      status: statusCode,
      type: String(headers['content-type']),
      headers: [
        'X-Content-Type-Options',
        'nosniff',
        ...(disposition ? ['Content-Disposition', String(disposition)] : []),
      ],
      body: content,
    };
  }
}
