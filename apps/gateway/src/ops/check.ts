import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { isAddressRange } from '#libs/address';
import { wholeNumberSchema } from '#libs/policy';
import { Gatekeeper } from '../admission/gatekeeper.js';
import { pathOf } from '../admission/request-target.js';
import type { Verdict } from '../admission/verdict.js';
import type { Tenant } from '../directory/tenant.js';
import { FAULTS, limitFigures, refusalOf } from '../replies/refusal.js';
import { errorReply, jsonReply, type Reply } from '../replies/reply.js';
import { CallLog } from '../telemetry/call-log.js';

const MAX_BODY_BYTES = 16 * 1024;
const NO_LIMIT = { limit: null, period: null, remaining: null, resetTime: null, retryAfter: null, rule: null };

const checkSchema = z.strictObject({
  key: z.string({ error: "must be the consumer's API key or token" }),
  method: z
    .string()
    .regex(/^[A-Za-z-]{1,32}$/, { error: 'must be an HTTP method, such as GET' })
    .default('GET'),
  path: z
    .string()
    .regex(/^\/[^\p{Cc}\p{Surrogate}]*$/u, { error: 'must be a path that starts with /' })
    .default('/'),
  address: z
    .string()
    .refine((text) => isAddressRange(text) && !text.includes('/'), { error: "must be the client's IP address" })
    .optional(),
  cost: wholeNumberSchema(0).optional(),
});

/** Undefined past the limit. The rest is read and dropped, so that the client gets to read the answer. */
function readBody(request: IncomingMessage): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) =>
      (size += chunk.length) > MAX_BODY_BYTES ? resolve(undefined) : chunks.push(chunk),
    );
    request.on('end', () => resolve(new TextDecoder().decode(Buffer.concat(chunks))));
    request.on('error', reject);
  });
}

function parseCheck(text: string | undefined): z.output<typeof checkSchema> | Reply {
  if (text === undefined) return errorReply(413, `The body is larger than ${MAX_BODY_BYTES} bytes.`);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    return errorReply(400, 'The body must be JSON, such as {"key": "…", "method": "GET", "path": "/orders"}.');
  }
  const result = checkSchema.safeParse(json);
  if (result.success) return result.data;
  const issues = result.error.issues.flatMap((issue) =>
    issue.code === 'unrecognized_keys'
      ? issue.keys.map((path) => ({ path, message: 'is not a known field: use key, method, path, address or cost' }))
      : { path: issue.path.join('.'), message: issue.message },
  );
  const message = issues.map((issue) => `${issue.path} ${issue.message}`.trim()).join('; ');
  return jsonReply(400, { statusCode: 400, error: 'Bad Request', message, issues });
}

function answerOf(verdict: Verdict): Reply {
  const { outcome, decision } = verdict;
  if (outcome === 'unavailable' || outcome === 'crowded') return refusalOf(verdict);
  const figures = (decision && limitFigures(decision)) ?? NO_LIMIT;
  if (outcome === 'admitted') return jsonReply(200, { allowed: true, ...figures, retryAfter: 0 });
  const explanation = outcome === 'limited' ? undefined : { message: verdict.explanation ?? FAULTS[outcome].message };
  return jsonReply(200, { allowed: false, ...figures, reason: outcome, ...explanation });
}

/** `POST /v1/check`, for code that limits its own work. */
@Injectable()
export class Check {
  constructor(
    private readonly gatekeeper: Gatekeeper,
    private readonly callLog: CallLog,
  ) {}

  async answer(request: IncomingMessage, tenant: Tenant): Promise<Reply> {
    const startedAt = performance.now();
    const check = parseCheck(await readBody(request));
    if ('status' in check) return check;

    const call = { method: check.method.toUpperCase(), path: pathOf(check.path), startedAt, requestId: randomUUID() };
    const verdict = await new Promise<Verdict>((conclude) => {
      const { key: secret, cost, address } = check;
      this.gatekeeper.judge({
        ...call,
        given: secret ? { secret, source: undefined } : undefined,
        headers: {},
        target: call.path,
        cost,
        checkedFor: tenant,
        canWait: false,
        host: () => undefined,
        address: () => address,
        conclude,
      });
    });
    if (check.cost !== 0)
      this.callLog.record(call, verdict, verdict.outcome === 'admitted' ? 200 : tenant.settings.rejectStatus);
    return answerOf(verdict);
  }
}
