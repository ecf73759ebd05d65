import { z } from 'zod';
import { amountFault, amountSchema } from './fields.js';
import { isMoney, MAX_MONEY, MONEY_UNIT, toCounted } from './money.js';

/** What a rule counts unless it names a meter. */
export const REQUEST_UNIT = 'request';
export const MAX_METERS = 8;
/** A backend that reports more than this for one call is taken to be at fault. */
export const MAX_FIGURE = 1_000_000_000;
/** As counted: for money it is a millionth. */
const DEFAULT_ESTIMATE = 1;

export const mostFigureOf = (unit: string) => (isMoney(unit) ? MAX_MONEY : MAX_FIGURE);

/** How much of each meter one call uses, as counted. */
export type Units = Record<string, number>;

const error =
  'must be 1 to 32 lower-case letters, digits, _ or -, starting with a letter, or three capitals for money, such as USD';

export const unitSchema = z
  .union([z.string().regex(/^[a-z][a-z0-9_-]{0,31}$/, { error }), z.string().regex(MONEY_UNIT, { error })], { error })
  .refine((name) => !(name in Object.prototype), { error: 'is reserved: choose another name' })
  .meta({ example: 'tokens' });

type Faults = Generator<[path: string[], message: string | undefined]>;

/** An object by the names of meters. */
const byMeter = <Value extends z.ZodType>(value: Value, faultsOf: (given: z.output<Value>, unit: string) => Faults) =>
  z
    .record(z.string(), value)
    .superRefine((meters, context) => {
      for (const [name, given] of Object.entries(meters)) {
        const misnamed =
          name === REQUEST_UNIT
            ? 'is what rules count without a meter: choose another name'
            : unitSchema.safeParse(name).error?.issues[0]?.message;
        for (const [path, message] of misnamed ? [[[], misnamed] as const] : faultsOf(given, name))
          if (message) context.addIssue({ code: 'custom', path: [name, ...path], message });
      }
    })
    .refine((meters) => Object.keys(meters).length <= MAX_METERS, { error: `must name at most ${MAX_METERS} meters` });

/** Without these, the answer cannot be passed on. */
const FRAMING_HEADER = /^header:(?:content-(?:length|type|encoding)|transfer-encoding)$/i;

const meterSchema = z
  .strictObject({
    from: z
      .string({ error: 'must say where the figure is, such as llm or header:x-credits' })
      .regex(
        /^(?:llm|llm-input|llm-output|response-bytes|header:[\w-]{1,64}|json:[\w$@:-]{1,64}(?:\.[\w$@:-]{1,64}){0,15})$/,
        {
          error: 'must be llm, llm-input, llm-output, response-bytes, header:<name> or json:<dotted.path>',
        },
      )
      .refine((from) => !FRAMING_HEADER.test(from), {
        error: 'names a header that the client needs: for the size of an answer, use response-bytes',
      })
      .meta({
        description: '`llm`, `llm-input`, `llm-output`, `response-bytes`, `header:<name>` or `json:<dotted.path>`.',
        example: 'llm',
      }),
    estimate: amountSchema(0, MAX_FIGURE).optional().meta({
      description: 'What a call is admitted on, and costs if it gives no figure. Default: 1, or for money 0.000001.',
    }),
  })
  .meta({ id: 'Meter' });

type Meter = z.output<typeof meterSchema>;

function* meterFaults({ from, estimate = 0 }: Meter, unit: string): Faults {
  yield [['estimate'], amountFault(estimate, unit, 0, MAX_FIGURE)];
  if (isMoney(unit) && !from.includes(':'))
    yield [['from'], `gives no amount of ${unit}: use header:<name> or json:<dotted.path>`];
}

export const metersSchema = byMeter(meterSchema, meterFaults).meta({
  description: 'What a call uses besides its cost, by the name that rules give as their `unit`.',
  example: { tokens: { from: 'llm', estimate: 500 } },
});

export type Meters = z.output<typeof metersSchema>;

export const estimateOf = ({ estimate }: Meter, unit: string) =>
  estimate === undefined ? DEFAULT_ESTIMATE : toCounted(estimate, unit);

export const estimatesOf = (meters: Meters): Units =>
  Object.fromEntries(Object.entries(meters).map(([unit, meter]) => [unit, estimateOf(meter, unit)]));

/** A figure of money may have any number of places, as a backend's may. */
function* figureFaults(amount: number, unit: string): Faults {
  if (!isMoney(unit)) yield [[], amountFault(amount, unit, 0, MAX_FIGURE)];
  else if (amount < 0 || amount > MAX_MONEY) yield [[], `must be an amount from 0 to ${MAX_MONEY}`];
}

/** As written. `countedUnits` makes `Units` of them. */
export const unitsSchema = byMeter(
  z.number({ error: 'must be a number, without quotes: a whole one, or for money a decimal' }),
  figureFaults,
);
