import { isIP } from 'node:net';
import { z } from 'zod';
import { isAddressRange } from '#libs/address';
import { idSchema, operationNameSchema, subjectSchema, unitsSchema, wholeNumberSchema } from '#libs/policy';

export const MAX_BATCH_ITEMS = 1000;
const MAX_PATH_LENGTH = 16 * 1024;

const isText = (value: unknown): value is string => typeof value === 'string';
const METHOD = /^[A-Za-z-]{1,32}$/;
const PATH = /^\/[^\p{Cc}\p{Surrogate}]*$/u;
const isAddress = (text: string) => isIP(text) === 4 || (isAddressRange(text) && !text.includes('/'));
const flag = (description: string) => z.boolean({ error: 'must be true or false' }).optional().meta({ description });

/** By hand, since a union for each header would be most of what a check costs to read. */
const headersSchema = z
  .custom<Record<string, string | string[]>>()
  .check(({ value, issues }) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value))
      return void issues.push({ code: 'custom', input: value, message: 'must be an object' });
    for (const name in value) {
      const given = value[name];
      if (!isText(given) && !(Array.isArray(given) && given.every(isText)))
        issues.push({ code: 'custom', input: given, path: [name], message: 'must be a text, or a list of them' });
    }
  })
  .meta({
    description: "The request's headers, for rules with `per`. Without `key`, the key is looked for in them.",
    type: 'object',
    additionalProperties: { anyOf: [{ type: 'string' }, { type: 'array', items: { type: 'string' } }] },
  });

export const checkSchema = z
  .strictObject({
    key: z
      .string({ error: "must be the consumer's API key or token" })
      .optional()
      .meta({ description: "The consumer's API key or JWT." }),
    customerId: idSchema.optional().meta({ description: 'In place of `key`. Needs the scope `checks:by-name`.' }),
    subject: subjectSchema.optional().meta({ description: 'In place of `key`, with `rateLimitId`. Likewise.' }),
    rateLimitId: idSchema.optional().meta({ description: "The subject's plan." }),
    method: z
      .string()
      .regex(METHOD, { error: 'must be an HTTP method, such as GET' })
      .optional()
      .meta({ description: 'Default: GET.' }),
    path: z
      .string()
      .max(MAX_PATH_LENGTH, { error: `must have at most ${MAX_PATH_LENGTH} characters` })
      .refine((path) => PATH.test(path), { error: 'must be a path that starts with /' })
      .optional()
      .meta({ description: 'With its query.' }),
    operation: operationNameSchema.optional(),
    body: z
      .record(z.string(), z.unknown(), { error: 'must be an object with the fields that rules count by' })
      .optional(),
    hasBody: flag('The request has a body that is left out. If a rule counts by it, the answer is a 428.'),
    address: z.string().refine(isAddress, { error: "must be the client's IP address" }).optional(),
    headers: headersSchema.optional(),
    cost: wholeNumberSchema(0).optional().meta({ description: "In place of the endpoint's. 0 only looks." }),
    units: unitsSchema.optional(),
    settle: z
      .literal([true, false, 'auto'], { error: 'must be true, false or "auto"' })
      .optional()
      .meta({ description: 'Asks for a ticket. With `auto`, only if a rule or a meter needs the end of the call.' }),
    canWait: flag('A leaky bucket may queue the call. The answer then has `waitMs`, for which you must hold it.'),
  })
  .check(({ value: { key, customerId, subject, rateLimitId, settle, cost }, issues }) => {
    const refuse = (field: string, message: string) =>
      issues.push({ code: 'custom', input: undefined, path: [field], message });
    if (settle === true && cost === 0) refuse('settle', 'cannot be true with a cost of 0, which only looks');
    if (key !== undefined && (customerId ?? subject)) refuse('key', 'cannot be given with a customerId or a subject');
    if (subject && !rateLimitId) refuse('rateLimitId', 'must name the plan of the subject');
    if (rateLimitId && !subject) refuse('subject', 'must say who is counted under the rateLimitId');
  });

function hasOnlyTexts(headers: unknown): boolean {
  if (typeof headers !== 'object' || headers === null || Array.isArray(headers)) return false;
  for (const name in headers) if (!isText((headers as Record<string, unknown>)[name])) return false;
  return true;
}

function isUsualField(name: string, value: unknown): boolean {
  switch (name) {
    case 'method':
      return isText(value) && METHOD.test(value);
    case 'path':
      return isText(value) && value.length <= MAX_PATH_LENGTH && PATH.test(value);
    case 'headers':
      return hasOnlyTexts(value);
    case 'address':
      return isText(value) && isAddress(value);
    case 'settle':
      return value === 'auto';
    default:
      return (name === 'canWait' || name === 'hasBody') && value === true;
  }
}

/** True for a valid check with just the fields that middleware sends. Those need not go through the schema, which costs more. */
export function isUsualCheck(item: unknown): item is CheckRequest {
  if (typeof item !== 'object' || item === null || Array.isArray(item)) return false;
  for (const name in item) if (!isUsualField(name, (item as Record<string, unknown>)[name])) return false;
  return true;
}

export const settleSchema = z.strictObject({
  ticket: z.string({ error: 'must be the ticket of a check with "settle": true' }),
  status: wholeNumberSchema(100, 599).optional(),
  units: unitsSchema.optional(),
});

/** Items are read one by one, so that a bad one fails alone. */
const itemsSchema = z
  .array(z.unknown(), { error: 'must be a list' })
  .max(MAX_BATCH_ITEMS, { error: `must have at most ${MAX_BATCH_ITEMS} items` })
  .optional();

export const batchSchema = z.strictObject({
  checks: itemsSchema,
  settlements: itemsSchema,
  deferSlow: flag('A check whose caller takes long to identify gets a 425 and is not counted. Send it again alone.'),
  brief: flag('For middleware: an admitted check is answered with a list of values, and without figures.'),
});

export type CheckRequest = z.output<typeof checkSchema>;
export type Settlement = z.output<typeof settleSchema>;
