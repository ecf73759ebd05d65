import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { isAddressRange } from '#libs/address';
import { countedUnits, operationNameSchema, unitsSchema, wholeNumberSchema } from '#libs/policy';
import { Gatekeeper } from '../../admission/gatekeeper.js';
import { pathOf } from '../../platform/request-target.js';
import type { Admission } from '../../admission/admission.js';
import type { BodySource } from '../../admission/inquiry.js';
import { isOutOfCredits, type Refusal } from '../../admission/ruling.js';
import type { Tenant } from '../../directory/tenant.js';
import { FAULTS, limitFigures, refusalOf } from '../replies/refusal.js';
import { jsonReply, type Reply } from '../../platform/reply.js';
import { Tickets } from '../../admission/tickets/tickets.js';
import { readJson } from './json-request.js';
import { newRequestId } from '../../platform/request-id.js';

const EXAMPLE = '{"key": "…", "method": "GET", "path": "/orders"}';
const NO_LIMIT = { limit: null, period: null, remaining: null, resetTime: null, retryAfter: null, rule: null };

const checkSchema = z
  .strictObject({
    key: z.string({ error: "must be the consumer's API key or token" }),
    method: z
      .string()
      .regex(/^[A-Za-z-]{1,32}$/, { error: 'must be an HTTP method, such as GET' })
      .default('GET'),
    path: z
      .string()
      .regex(/^\/[^\p{Cc}\p{Surrogate}]*$/u, { error: 'must be a path that starts with /' })
      .optional(),
    operation: operationNameSchema.optional(),
    body: z
      .record(z.string(), z.unknown(), { error: 'must be an object with the fields that rules count by' })
      .optional(),
    address: z
      .string()
      .refine((text) => isAddressRange(text) && !text.includes('/'), { error: "must be the client's IP address" })
      .optional(),
    headers: z
      .record(z.string(), z.union([z.string(), z.array(z.string())], { error: 'must be a text, or a list of them' }))
      .default({}),
    cost: wholeNumberSchema(0).optional(),
    units: unitsSchema.optional(),
    settle: z.boolean({ error: 'must be true or false' }).default(false),
  })
  .refine(({ settle, cost }) => !settle || cost !== 0, {
    path: ['settle'],
    error: 'cannot be true with a cost of 0, which only looks',
  });

const toRawHeaders = (headers: Record<string, string | string[]>) =>
  Object.entries(headers).flatMap(([name, values]) => [values].flat().flatMap((value) => [name, value]));

const bodyOf = (fields: object): BodySource => ({
  isPresent: true,
  read: () => Promise.resolve({ bytes: Buffer.from(JSON.stringify(fields)), type: 'application/json' }),
});

function answerOf(ruling: Admission | Refusal, ticket?: string | null): Reply {
  const figures = (ruling.decision && limitFigures(ruling.decision)) ?? NO_LIMIT;
  if (ruling.outcome === 'admitted') return jsonReply(200, { allowed: true, ...figures, retryAfter: 0, ticket });
  const { outcome } = ruling;
  if (outcome === 'unavailable' || outcome === 'crowded') return refusalOf(ruling);
  const explanation = outcome === 'limited' ? undefined : { message: ruling.explanation ?? FAULTS[outcome] };
  const reason = isOutOfCredits(ruling) ? 'out-of-credits' : outcome;
  return jsonReply(200, { allowed: false, ...figures, reason, ...explanation });
}

/** `POST /v1/check`, for code that limits its own work. */
@Injectable()
export class Check {
  constructor(
    private readonly gatekeeper: Gatekeeper,
    private readonly tickets: Tickets,
  ) {}

  async answer(request: IncomingMessage, tenant: Tenant): Promise<Reply> {
    const startedAt = performance.now();
    const read = await readJson(request, checkSchema, EXAMPLE);
    if (read.refusal) return read.refusal;
    const { key: secret, method, path, operation, body, headers, cost, units, address, settle } = read.body;
    const target = path ?? '/';

    const ruling = await this.gatekeeper.ask({
      requestId: newRequestId(),
      startedAt,
      method: method.toUpperCase(),
      target,
      path: pathOf(target),
      isPathless: path === undefined,
      operation,
      body: body && (() => bodyOf(body)),
      cost,
      units: units && countedUnits(units),
      given: secret ? { secret, source: undefined } : undefined,
      headers: {},
      rawHeaders: toRawHeaders(headers),
      checkedFor: tenant,
      canWait: false,
      tellsEnd: settle,
      lease: settle ? this.tickets.newLease() : undefined,
      host: () => undefined,
      address: () => address,
    });
    if (ruling.outcome !== 'admitted' || cost === 0) return answerOf(ruling);
    if (!settle) {
      ruling.endUnobserved();
      return answerOf(ruling);
    }
    const ticket = await this.tickets.issue(ruling);
    return ticket && typeof ticket === 'object' ? answerOf(ticket) : answerOf(ruling, ticket);
  }
}
