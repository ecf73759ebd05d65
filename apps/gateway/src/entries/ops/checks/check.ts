import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { CHECKS_BY_NAME } from '#libs/policy';
import { withDeadline } from '#libs/redis';
import { Gatekeeper } from '../../../admission/gatekeeper.js';
import { Tickets } from '../../../admission/tickets/tickets.js';
import type { Checker } from '../../../directory/directory.js';
import type { Reply } from '../../../platform/reply.js';
import { isPreflight } from '../../replies/cors.js';
import { admittedAnswer, preflightAnswer } from './check-answer.js';
import { type Batch, CheckInquiry } from './check-inquiry.js';
import { Failure, parseItem, readJson, replyWith } from './json-request.js';
import { batchSchema, type CheckRequest, checkSchema, isUsualCheck, settleSchema } from './schemas.js';
import { Settle } from './settle.js';
import { BriefAnswers } from './brief-answers.js';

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
    const alone = { checker, startedAt, defersSlow: false, admitted: admittedAnswer, outerHeaders: request.headers };
    return replyWith(await new Promise<object>((answer) => this.run(check, alone, answer)));
  }

  async answerMany(request: IncomingMessage, checker: Checker): Promise<Reply> {
    const startedAt = performance.now();
    const batch = await readJson(request, batchSchema, `{"checks": [${EXAMPLE}]}`, MAX_BATCH_BYTES);
    if (batch instanceof Failure) return replyWith(batch);
    const { checks = [], settlements = [], deferSlow = false } = batch;
    const settled = Promise.all(settlements.map((item) => this.settle.run(parseItem(item, settleSchema), checker)));
    if (settlements.length > 0) await withDeadline(settled, SETTLEMENTS_HEAD_START_MS).catch(() => {});
    const brief = batch.brief ? new BriefAnswers() : undefined;
    const results = await this.runAll(checks, {
      checker,
      startedAt,
      defersSlow: deferSlow,
      admitted: brief?.admitted ?? admittedAnswer,
    });
    return replyWith({ results, settled: await settled, headerNames: brief?.headerNames });
  }

  /** With one promise for all, which costs less than one for each. */
  private runAll(checks: unknown[], batch: Batch): Promise<object[]> {
    return new Promise((resolve, reject) => {
      const results = Array<object>(checks.length);
      let left = checks.length;
      if (left === 0) resolve(results);
      checks.forEach((item, at) => {
        const answer = (result: object): void => {
          if (result instanceof Promise) return void result.then(answer, reject);
          results[at] = result;
          if (--left === 0) resolve(results);
        };
        this.run(isUsualCheck(item) ? item : parseItem(item, checkSchema), batch, answer);
      });
    });
  }

  private run(check: CheckRequest | Failure, batch: Batch, answer: (answer: object) => void): void {
    if (check instanceof Failure) return answer(check);
    const { tenant, mayCheckByName } = batch.checker;
    const inquiry = new CheckInquiry(check, batch, this.tickets, answer);
    if (inquiry.named && !mayCheckByName) answer(NOT_BY_NAME);
    else if (tenant.settings.cors && check.key === undefined && isPreflight(inquiry))
      answer(preflightAnswer(inquiry, tenant));
    else this.gatekeeper.judge(inquiry);
  }
}
