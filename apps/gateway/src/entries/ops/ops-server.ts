import type { IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Injectable } from '@nestjs/common';
import { LossWatch } from '#libs/limiter';
import type { Logger } from '#libs/logging';
import type { Settings } from '#libs/settings';
import { pathOf } from '../../platform/request-target.js';
import { type Checker, Directory } from '../../directory/directory.js';
import { GracefulServer } from '../../platform/graceful-server.js';
import { PublicServer } from '../public-server.js';
import { FAULTS } from '../replies/refusal.js';
import { errorReply, jsonReply, type Reply, sendReply } from '../../platform/reply.js';
import { Metrics } from '../../platform/metrics/metrics.js';
import { LOGGER, SETTINGS } from '../../platform/tokens.js';
import { Check } from './checks/check.js';
import { Settle } from './checks/settle.js';
import { FORWARD_AUTH_PATH, ForwardAuth, inForbiddenMode } from './forward-auth.js';
import { describeOpsPort } from './openapi.js';

const ROUTES = `GET /health/live, GET /health/ready, GET /metrics, GET /openapi.json, POST /v1/check, POST /v1/checks, POST /v1/settle and ${FORWARD_AUTH_PATH}`;

const announcesBody = ({ headers }: IncomingMessage) =>
  Number(headers['content-length']) > 0 || 'transfer-encoding' in headers;

/** The gateway's private port: health, metrics and checks. */
@Injectable()
export class OpsServer {
  readonly server: GracefulServer;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    @Inject(LOGGER) logger: Logger,
    private readonly directory: Directory,
    private readonly lossWatch: LossWatch,
    private readonly proxy: PublicServer,
    private readonly metrics: Metrics,
    private readonly check: Check,
    private readonly settle: Settle,
    private readonly forwardAuth: ForwardAuth,
  ) {
    this.server = new GracefulServer(settings);
    this.server.serve('request', (request, response) => {
      this.answer(request, response).then(
        (reply) => reply && sendReply(response, reply),
        (error: unknown) => {
          if (request.errored) return;
          logger.error({ err: error }, 'a request to the ops port failed');
          sendReply(response, errorReply(503, FAULTS.unavailable));
        },
      );
    });
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<Reply | undefined> {
    const path = pathOf(request.url!);
    if (path === FORWARD_AUTH_PATH || path.startsWith(`${FORWARD_AUTH_PATH}/`)) {
      const reply = await this.asChecker(request, ({ tenant }) => this.forwardAuth.answer(request, response, tenant));
      // A proxy may pass on the length of a body that it keeps. Its next call here would be taken for that body.
      if (!request.complete && announcesBody(request)) reply.headers.push('Connection', 'close');
      return inForbiddenMode(request, reply);
    }
    switch (`${request.method === 'HEAD' ? 'GET' : request.method} ${path}`) {
      case 'POST /v1/check':
        return this.asChecker(request, (checker) => this.check.answerOne(request, checker));
      case 'POST /v1/checks':
        return this.asChecker(request, (checker) => this.check.answerMany(request, checker));
      case 'POST /v1/settle':
        return this.asChecker(request, (checker) => this.settle.answer(request, checker));
      case 'GET /openapi.json':
        return jsonReply(200, describeOpsPort());
      case 'GET /health/live':
        return jsonReply(200, { status: 'ok' });
      case 'GET /health/ready':
        return this.readiness(request.url!.endsWith('?allowDegraded=true'));
      case 'GET /metrics': {
        const text = await this.metrics.render();
        return void response.writeHead(200, { 'Content-Type': this.metrics.contentType }).end(text);
      }
      default:
        return errorReply(404, `The ops port serves ${ROUTES}.`);
    }
  }

  private async readiness(allowDegraded: boolean): Promise<Reply> {
    const { cache, follower } = this.directory;
    // A Redis that has lost counters may have lost the catalog too.
    if (this.lossWatch.isLost) await follower.catchUp();
    if (this.proxy.server.closing) return errorReply(503, 'The gateway is stopping.');
    if (follower.inStep && !this.lossWatch.isLost) return jsonReply(200, { status: 'ok' });
    if (allowDegraded && cache.version > 0) return jsonReply(200, { status: 'degraded' });
    return errorReply(503, 'Redis is not answering, or the admin API has not yet filled it.');
  }

  private async asChecker(request: IncomingMessage, answer: (checker: Checker) => Promise<Reply>): Promise<Reply> {
    const token = request.headers['weir-token'] as string | undefined;
    const checker = token ? await this.directory.findChecker(token).catch(() => undefined) : null;
    if (checker === undefined) return errorReply(503, FAULTS.unavailable, ['Retry-After', '1']);
    return checker
      ? answer(checker)
      : errorReply(401, 'Send an admin token with the role checker in the Weir-Token header.');
  }
}
