import { z } from 'zod';
import { wholeNumberSchema } from '#libs/policy';
import { timeSchema } from '../../platform/http/resource-fields.js';

export const signInOfferSchema = z.object({
  publicUrl: z.string().nullable().meta({ description: 'Where people sign in. Null if staff sign-in is not set up.' }),
});

export const startSchema = z
  .strictObject({
    returnTo: z.string().max(2000).optional().meta({ description: 'The page of the console to open afterwards.' }),
    anew: z
      .boolean()
      .optional()
      .meta({ description: 'Has the provider ask for an account, even if one is signed in.' }),
    loopbackPort: wholeNumberSchema(1024, 65_535).optional().meta({
      description: "For a command line: the browser brings the provider's answer to this port of 127.0.0.1.",
    }),
  })
  .meta({ id: 'StartSignIn', example: { returnTo: '/console/keys' } });

export const startedSchema = z.object({
  url: z.string().meta({ description: 'For the browser to open.' }),
  flow: z.string().meta({ description: 'A secret to keep until the finish.' }),
});

export const finishSchema = z
  .strictObject({
    flow: z.string().max(10_000),
    answer: z.string().max(10_000).meta({ description: 'The query with which the provider sent the browser back.' }),
  })
  .meta({ id: 'FinishSignIn', example: { flow: 'as given at the start', answer: 'code=…&state=…' } });

export const sessionSchema = z
  .object({
    secret: z.string().meta({ description: 'A bearer token for this API.' }),
    person: z.string(),
    tenants: z.array(z.string()),
    expiresAt: timeSchema,
    returnTo: z.string(),
  })
  .meta({ id: 'Session' });

export const signedOutSchema = z.object({ message: z.string() });

export type Start = z.output<typeof startSchema>;
export type Finish = z.output<typeof finishSchema>;
