import type { Admission } from '../../../admission/admission.js';
import type { Inquiry } from '../../../admission/inquiry.js';
import { addCorsHeaders } from '../../replies/cors.js';
import { addLimitHeaders } from '../../replies/limit-headers.js';
import { callerOf } from './check-answer.js';

function hasNames(headers: string[], names: string[]): boolean {
  if (headers.length !== 2 * names.length) return false;
  for (let at = 0; at < names.length; at++) if (headers[2 * at] !== names[at]) return false;
  return true;
}

/** The admitted checks of one batch with `brief`. Writing and reading JSON is the largest part of what a check costs. */
export class BriefAnswers {
  private readonly lists: string[][] = [];

  /** Each different list of header names, once. */
  get headerNames(): string[][] {
    return this.lists.map((names) => names.map((name) => name.toLowerCase()));
  }

  /** The other end of this format is in libs/sdk/src/checks/batcher.ts. */
  readonly admitted = (inquiry: Inquiry, admission: Admission, ticket?: string | null): object => {
    const { cors } = admission.tenant.settings;
    const headers = ['x-request-id', inquiry.requestId];
    addLimitHeaders(headers, admission);
    if (cors) addCorsHeaders(headers, cors, inquiry.headers.origin);
    let list = this.lists.findIndex((names) => hasNames(headers, names));
    if (list < 0) list = this.lists.push(headers.filter((_, at) => at % 2 === 0)) - 1;
    const caller = callerOf(admission);
    const answer: unknown[] = [
      ticket === undefined ? false : ticket,
      Math.ceil(admission.decision?.holdMs ?? 0),
      caller && [caller.consumerApiKeyId, caller.customerId, caller.issuerId, caller.subject, caller.rateLimitId],
      list,
    ];
    for (let at = 1; at < headers.length; at += 2) answer.push(headers[at]);
    return answer;
  };
}
