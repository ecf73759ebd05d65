import { z } from 'zod';
import { wholeNumberSchema } from './fields.js';

/** What a rule counts unless it names a meter. */
export const REQUEST_UNIT = 'request';
export const MAX_METERS = 8;
/** A backend that reports more than this for one call is taken to be at fault. */
export const MAX_FIGURE = 1_000_000_000;
export const DEFAULT_ESTIMATE = 1;

/** How much of each meter one call uses. */
export type Units = Record<string, number>;

export const unitSchema = z
  .string()
  .regex(/^[a-z][a-z0-9_-]{0,31}$/, {
    error: 'must be 1 to 32 lower-case letters, digits, _ or -, starting with a letter',
  })
  .refine((name) => !(name in Object.prototype), { error: 'is reserved: choose another name' })
  .meta({ example: 'tokens' });

/** An object by the names of meters. */
const byMeter = <Value extends z.ZodType>(value: Value) =>
  z
    .record(z.string(), value)
    .superRefine((meters, context) => {
      for (const name of Object.keys(meters)) {
        const message =
          name === REQUEST_UNIT
            ? 'is what rules count without a meter: choose another name'
            : unitSchema.safeParse(name).error?.issues[0]?.message;
        if (message) context.addIssue({ code: 'custom', path: [name], message });
      }
    })
    .refine((meters) => Object.keys(meters).length <= MAX_METERS, { error: `must name at most ${MAX_METERS} meters` });

/** Without these, the answer cannot be passed on. */
const FRAMING_HEADER = /^header:(?:content-(?:length|type|encoding)|transfer-encoding)$/i;

const meterSchema = z
  .strictObject({
    from: z
      .string({ error: 'must say where the figure is, such as llm or header:x-credits' })
      .regex(/^(?:llm|response-bytes|header:[\w-]{1,64}|json:[\w$@:-]{1,64}(?:\.[\w$@:-]{1,64}){0,15})$/, {
        error: 'must be llm, response-bytes, header:<name> or json:<dotted.path>',
      })
      .refine((from) => !FRAMING_HEADER.test(from), {
        error: 'names a header that the client needs: for the size of an answer, use response-bytes',
      })
      .meta({ description: '`llm`, `response-bytes`, `header:<name>` or `json:<dotted.path>`.', example: 'llm' }),
    estimate: wholeNumberSchema(0, MAX_FIGURE)
      .optional()
      .meta({
        description: `What a call is admitted on, and costs if it gives no figure. Default: ${DEFAULT_ESTIMATE}.`,
      }),
  })
  .meta({ id: 'Meter' });

export const metersSchema = byMeter(meterSchema).meta({
  description: 'What a call uses besides its cost, by the name that rules give as their `unit`.',
  example: { tokens: { from: 'llm', estimate: 500 } },
});

export type Meters = z.output<typeof metersSchema>;

export const estimatesOf = (meters: Meters): Units =>
  Object.fromEntries(Object.entries(meters).map(([name, { estimate = DEFAULT_ESTIMATE }]) => [name, estimate]));

export const unitsSchema = byMeter(wholeNumberSchema(0, MAX_FIGURE));
