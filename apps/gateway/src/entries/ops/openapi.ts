import { z } from 'zod';
import { batchSchema, checkSchema, MAX_BATCH_ITEMS, settleSchema } from './checks/schemas.js';
import { FORWARD_AUTH_PATH } from './forward-auth.js';

const text = z.string().nullable();
const callerSchema = z
  .object({ consumerApiKeyId: text, customerId: text, issuerId: text, subject: text, rateLimitId: text })
  .nullable()
  .meta({ description: 'Null without a valid key. `rateLimitId` is its own plan, or else that of its customer.' });

const responseSchema = z
  .object({ status: z.int().optional(), headers: z.record(z.string(), z.string()), body: z.unknown().optional() })
  .meta({ description: 'What the gateway would have sent. For an admitted call, only the headers.' });

const resultSchema = z.object({
  allowed: z.boolean(),
  reason: z.string().optional().meta({ description: 'Why it is not allowed, such as `limited` or `unknown-key`.' }),
  message: z.string().optional(),
  limit: z.number().nullable(),
  period: z.union([z.string(), z.number()]).nullable(),
  remaining: z.number().nullable(),
  resetTime: text,
  retryAfter: z.int().nullable(),
  rule: text,
  unit: z.string().optional(),
  scope: z.literal('upstream').optional(),
  ticket: text.optional().meta({ description: 'Null while Redis is down. The estimates then stand.' }),
  waitMs: z.int().optional(),
  caller: callerSchema,
  response: responseSchema,
});

const briefSchema = z.array(z.unknown()).meta({
  description:
    'With `brief`, an admitted check: its ticket or false, its `waitMs`, the five fields of `caller` as a list or null, an index into `headerNames`, and then the value of each of those headers.',
});

const errorSchema = z.object({
  statusCode: z.int(),
  error: z.string(),
  message: z.string(),
  issues: z.array(z.object({ path: z.string(), message: z.string() })).optional(),
  bodyFields: z.array(z.string()).optional().meta({ description: 'With a 428: the fields that rules count by.' }),
  allowed: z.literal(false).optional(),
  caller: callerSchema.optional(),
  response: responseSchema.optional(),
});

const settledSchema = z.object({ settled: z.literal(true) });
const healthSchema = z.object({ status: z.enum(['ok', 'degraded']) });

function content(schema: z.ZodType, io: 'input' | 'output') {
  const { $schema, ...plain } = z.toJSONSchema(schema, { io, unrepresentable: 'any' });
  return { 'application/json': { schema: plain } };
}

const failed = (description: string) => ({ description, content: content(errorSchema, 'output') });

function operation(operationId: string, summary: string, answer?: z.ZodType, body?: z.ZodType) {
  return {
    operationId,
    summary,
    security: body ? [{ checker: [] }] : [],
    requestBody: body && { required: true, content: content(body, 'input') },
    responses: {
      200: { description: 'Done.', content: answer && content(answer, 'output') },
      '4XX': failed('The request or its token is wrong.'),
      503: failed('The gateway cannot answer now.'),
    },
  };
}

/** The OpenAPI document of the ops port. */
export function describeOpsPort(): object {
  const batch = batchSchema.extend({
    checks: z.array(checkSchema).max(MAX_BATCH_ITEMS).optional(),
    settlements: z.array(settleSchema).max(MAX_BATCH_ITEMS).optional(),
  });
  const answers = z.object({
    results: z.array(z.union([resultSchema, briefSchema, errorSchema])),
    settled: z.array(z.union([settledSchema, errorSchema])),
    headerNames: z.array(z.array(z.string())).optional().meta({ description: 'Only with `brief`.' }),
  });
  const forwardAuth = operation('forwardAuth', 'Decide for another proxy, which names the request in headers');
  return {
    openapi: '3.1.0',
    info: {
      title: "Weir gateway's ops port",
      version: '1',
      license: { name: 'MIT', url: 'https://opensource.org/license/mit' },
    },
    servers: [{ url: '/' }],
    paths: {
      '/v1/check': { post: operation('check', 'Decide and count one call', resultSchema, checkSchema) },
      '/v1/checks': { post: operation('checks', 'Settle and decide many calls, each on its own', answers, batch) },
      '/v1/settle': { post: operation('settle', 'Say how a call ended', settledSchema, settleSchema) },
      [FORWARD_AUTH_PATH]: { get: { ...forwardAuth, security: [{ checker: [] }] } },
      '/health/live': { get: operation('live', 'Whether the process runs', healthSchema) },
      '/health/ready': { get: operation('ready', 'Whether it should get traffic', healthSchema) },
      '/metrics': { get: operation('metrics', "Metrics in Prometheus's text format") },
    },
    components: {
      securitySchemes: {
        checker: { type: 'apiKey', in: 'header', name: 'Weir-Token', description: 'A token with the role `checker`.' },
      },
    },
  };
}
