import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { CHECKS_BY_NAME } from '#libs/policy';
import { withDeadline } from '#libs/redis';
import { Gatekeeper } from '../../../admission/gatekeeper.js';
import { Tickets } from '../../../admission/tickets/tickets.js';
import type { Checker } from '../../../directory/directory.js';
import type { Reply } from '../../../platform/reply.js';
import { isPreflight } from '../../replies/cors.js';
import { preflightAnswer } from './check-answer.js';
import { CheckInquiry } from './check-inquiry.js';
import { Failure, parseItem, readJson, replyWith } from './json-request.js';
import { batchSchema, type CheckRequest, checkSchema, settleSchema } from './schemas.js';
import { Settle } from './settle.js';

const EXAMPLE = '{"key": "…", "method": "GET", "path": "/orders"}';
const MAX_BATCH_BYTES = 2 * 2 ** 20;
/** Settlements go first, so that the slots and refunds which they free are there for the checks. */
const SETTLEMENTS_HEAD_START_MS = 100;
const NOT_BY_NAME = new Failure(
  403,
  `To name a customerId or a subject, the checker token needs the scope ${CHECKS_BY_NAME}.`,
);

/** `POST /v1/check` and `POST /v1/checks`, for code that limits its own work. */
@Injectable()
export class Check {
  constructor(
    private readonly gatekeeper: Gatekeeper,
    private readonly tickets: Tickets,
    private readonly settle: Settle,
  ) {}

  async answerOne(request: IncomingMessage, checker: Checker): Promise<Reply> {
    const startedAt = performance.now();
    const check = await readJson(request, checkSchema, EXAMPLE);
    return replyWith(await this.run(check, checker, startedAt, false, request.headers));
  }

  async answerMany(request: IncomingMessage, checker: Checker): Promise<Reply> {
    const startedAt = performance.now();
    const batch = await readJson(request, batchSchema, `{"checks": [${EXAMPLE}]}`, MAX_BATCH_BYTES);
    if (batch instanceof Failure) return replyWith(batch);
    const { checks = [], settlements = [], deferSlow = false } = batch;
    const settled = Promise.all(settlements.map((item) => this.settle.run(parseItem(item, settleSchema), checker)));
    if (settlements.length > 0) await withDeadline(settled, SETTLEMENTS_HEAD_START_MS).catch(() => {});
    const results = await Promise.all(
      checks.map((item) => this.run(parseItem(item, checkSchema), checker, startedAt, deferSlow)),
    );
    return replyWith({ results, settled: await settled });
  }

  private run(
    check: CheckRequest | Failure,
    checker: Checker,
    startedAt: number,
    defersSlow: boolean,
    outerHeaders?: IncomingHttpHeaders,
  ) {
    return new Promise<object>((answer) => {
      if (check instanceof Failure) return answer(check);
      const { tenant, mayCheckByName } = checker;
      const inquiry = new CheckInquiry(check, tenant, startedAt, this.tickets, defersSlow, answer);
      inquiry.outerHeaders = outerHeaders;
      if (inquiry.named && !mayCheckByName) answer(NOT_BY_NAME);
      else if (tenant.settings.cors && check.key === undefined && isPreflight(inquiry))
        answer(preflightAnswer(inquiry, tenant));
      else this.gatekeeper.judge(inquiry);
    });
  }
}
