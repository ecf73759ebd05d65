import { z } from 'zod';
import { choiceSchema, idSchema, wholeNumberSchema } from './fields.js';
import { DEFAULT_KEY_SOURCES, keySourcesSchema } from './key-sources.js';
import { durationSchema, parsePeriod, periodSchema } from './period.js';

export const DEFAULT_TENANT = 'default';
export const HEADER_FAMILIES = ['x-ratelimit', 'x-rate-limit', 'ietf'] as const;
export type HeaderFamily = (typeof HEADER_FAMILIES)[number];

const tokenList = z
  .array(z.string().regex(/^[\w!#$%&'*+.^`|~-]{1,64}$/, { error: 'must be a header or method name' }))
  .max(64);

const originSchema = z.string().regex(/^(\*|[a-z][a-z0-9+.-]{0,31}:\/\/[a-z0-9.:[\]_-]{1,260})$/, {
  error: 'must be * or a lower-case origin without a path, such as https://app.example.com',
});

const corsSchema = z
  .strictObject({
    origins: z.array(originSchema).min(1).max(100),
    methods: tokenList.optional().meta({ description: 'Default: whichever the browser asks for.' }),
    allowedHeaders: tokenList.optional().meta({ description: 'Default: whichever the browser asks for.' }),
    exposedHeaders: tokenList.optional().meta({ description: 'The limit headers are always exposed.' }),
    credentials: z.boolean().optional(),
    maxAge: wholeNumberSchema(0, 86_400).optional().meta({ description: 'Seconds. Default: 600.' }),
  })
  .refine((cors) => !(cors.credentials && cors.origins.includes('*')), {
    path: ['credentials'],
    error: 'cannot be true when origins holds *: list the origins',
  });

const anonymousSchema = z.strictObject({
  limit: wholeNumberSchema(1),
  period: periodSchema.refine((period) => !parsePeriod(period).calendarUnit, {
    error: 'must have one length: use a duration such as 30d',
  }),
  burst: wholeNumberSchema(1).optional(),
});

export const tenantSettingsSchema = z
  .strictObject({
    defaultRateLimitId: idSchema
      .nullish()
      .meta({ description: 'For keys with no plan of their own or their customer.' }),
    keySources: keySourcesSchema.nullish().meta({
      description: 'Where keys are looked for, in order: `bearer`, `basic`, `header:<name>` or `query:<name>`.',
      example: DEFAULT_KEY_SOURCES,
    }),
    anonymous: anonymousSchema.nullish().meta({ description: 'The token bucket of each address without a valid key.' }),
    rejectStatus: z.literal([429, 403], { error: 'must be 429 or 403' }).nullish(),
    headers: z.array(choiceSchema(HEADER_FAMILIES)).max(HEADER_FAMILIES.length).nullish(),
    cors: corsSchema.nullish(),
    onStoreFailure: choiceSchema(['local', 'allow', 'deny']).nullish(),
    maxStaleness: durationSchema('1s', '366d')
      .nullish()
      .meta({ description: "A gateway that has not been in step for this long answers 503 to the tenant's keys." }),
    selfService: z
      .boolean()
      .nullish()
      .meta({ description: 'Lets a key read its own usage, calls and statement at the gateway.' }),
  })
  .meta({ id: 'TenantSettings' });

export type TenantSettings = z.output<typeof tenantSettingsSchema>;
export type CorsSettings = z.output<typeof corsSchema>;

export function withDefaultSettings(settings: TenantSettings) {
  return {
    defaultRateLimitId: settings.defaultRateLimitId ?? null,
    keySources: settings.keySources ?? DEFAULT_KEY_SOURCES,
    anonymous: settings.anonymous ?? { limit: 60, period: 'minute', burst: 30 },
    rejectStatus: settings.rejectStatus ?? 429,
    headers: settings.headers ?? (['x-ratelimit', 'x-rate-limit'] as HeaderFamily[]),
    cors: settings.cors ?? null,
    onStoreFailure: settings.onStoreFailure ?? 'local',
    maxStaleness: settings.maxStaleness ?? null,
    selfService: settings.selfService ?? false,
  };
}

export type EffectiveSettings = ReturnType<typeof withDefaultSettings>;
