import { z } from 'zod';
import { CALL_REASONS, choiceSchema, operationNameSchema, subjectSchema, textSchema } from '#libs/policy';
import { flagParameter, nextCursorSchema, optionalParameter, pageFields } from '../../platform/http/paging.js';
import { timeSchema } from '../../platform/http/resource-fields.js';
import { rangeFields } from '../../platform/http/time-range.js';
import { holderFields } from '../query-fields.js';

const OUTCOMES = ['admitted', 'refused'] as const;
const statusSchema = z
  .string()
  .regex(/^(0|[1-9](xx|\d\d))$/i, { error: 'must be a status such as 429, or a class such as 5xx' });

export const callsQuerySchema = z.strictObject({
  ...pageFields,
  q: pageFields.q.meta({ description: 'Text to find in the path, the request id or the subject, in any case.' }),
  ...rangeFields,
  ...holderFields,
  subject: optionalParameter(subjectSchema),
  endpoint: optionalParameter(textSchema(1000)),
  operation: optionalParameter(operationNameSchema),
  status: optionalParameter(statusSchema).meta({ description: 'A status such as `429`, or a class such as `5xx`.' }),
  outcome: optionalParameter(choiceSchema(OUTCOMES)),
  shadowRefused: flagParameter.meta({ description: 'Only admitted calls that a shadow rule would have refused.' }),
});

const callSchema = z
  .object({
    apiCallId: z.string(),
    time: timeSchema,
    requestId: z.string().meta({ description: 'The `x-request-id` that the backend got.' }),
    consumerApiKeyId: z.string().nullable(),
    keyName: z.string().nullable(),
    issuerId: z.string().nullable().meta({ description: 'For a call with a JWT.' }),
    subject: z.string().nullable(),
    customerId: z.string().nullable(),
    rateLimitId: z.string().nullable(),
    method: z.string(),
    path: z.string().meta({ description: 'Without its query.' }),
    endpoint: z.string().nullable(),
    operation: z.string().nullable().meta({ description: 'Its model, method or tool. `(batch)` for several.' }),
    status: z.int().meta({ description: '0 when the client left before an answer.' }),
    outcome: z.enum(OUTCOMES),
    rule: z.string().nullable().meta({ description: 'The rule that refused the call.' }),
    shadowRule: z.string().nullable().meta({ description: 'A shadow rule that would have refused it.' }),
    reason: z
      .string()
      .nullable()
      .meta({
        description: `For a refusal of a known caller that no limit caused: ${Object.keys(CALL_REASONS).join(', ')}.`,
      }),
    cost: z.number(),
    responseTimeMs: z.number(),
    represents: z.number().meta({ description: 'How many calls this one stands for: 1 unless history was thinned.' }),
  })
  .meta({ id: 'ApiCall' });

export const callsPageSchema = z
  .object({
    apiCalls: z.array(callSchema),
    nextCursor: nextCursorSchema,
    thinned: z.boolean().meta({ description: 'Whether only a sample was kept of some of the time this page covers.' }),
    historyStartsAt: timeSchema.nullable().meta({ description: "The time of the tenant's oldest kept call." }),
  })
  .meta({ id: 'ApiCallPage' });

export type CallsQuery = z.output<typeof callsQuerySchema>;
export type CallsPage = z.output<typeof callsPageSchema>;
