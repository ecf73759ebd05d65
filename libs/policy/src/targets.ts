import { z } from 'zod';
import { wholeNumberSchema } from './fields.js';
import { baseUrlSchema } from './http-url.js';
import { durationSchema } from './period.js';

const MAX_TARGETS = 32;
export const MAX_WEIGHT = 1000;
export const DEFAULT_CHECK_INTERVAL = '10s';

const targetSchema = z
  .strictObject({
    url: baseUrlSchema.meta({ example: 'http://10.0.0.1:9000' }),
    weight: wholeNumberSchema(1, MAX_WEIGHT).default(1).meta({ description: 'Its share of the calls.' }),
  })
  .meta({ id: 'Target' });

export type Target = z.output<typeof targetSchema>;

export const basePathOf = (url: string) => new URL(url).pathname.replace(/\/$/, '');

export const targetsSchema = z
  .array(targetSchema)
  .max(MAX_TARGETS, { error: `must list at most ${MAX_TARGETS} targets` })
  .superRefine((targets, context) => {
    if (!targets.every(({ url }) => URL.canParse(url))) return;
    const origins = targets.map(({ url }) => new URL(url).origin);
    targets.forEach(({ url }, at) => {
      const refuse = (message: string) => context.addIssue({ code: 'custom', path: [at, 'url'], message });
      if (origins.indexOf(origins[at]!) < at) refuse('is listed twice: give it a higher weight instead');
      else if (basePathOf(url) !== basePathOf(targets[0]!.url)) refuse('must have the same path as the first target');
    });
  });

export const healthCheckSchema = z
  .strictObject({
    path: z
      .string()
      .regex(/^\/(?!\/)[\w.~:@+=,&?%/-]{0,500}$/, { error: 'must be a path such as /health' })
      .meta({ description: "From the root of each target's host.", example: '/health' }),
    interval: durationSchema('1s', '1h')
      .default(DEFAULT_CHECK_INTERVAL)
      .meta({ description: 'A duration, or seconds.' }),
  })
  .meta({ id: 'HealthCheck' });

interface Addressed {
  url?: string;
  targets?: Target[] | null;
}

/** A lone `url` is one target. */
export const targetsOf = ({ url, targets }: Addressed): Target[] =>
  targets?.length ? targets : url ? [{ url, weight: 1 }] : [];

/** Where there are `targets`, `url` is the first one's, for those who know only that field. */
export const withUrl = <Given extends Addressed>(upstream: Given) => ({
  ...upstream,
  url: targetsOf(upstream)[0]?.url ?? '',
});

export function findAddressFaults({ url, targets }: Addressed) {
  if (!targets?.length) return url ? [] : [{ path: 'url', message: 'is required, unless there are targets' }];
  const message = 'stands beside targets: leave it out, or set targets to null';
  return url && url !== targets[0]!.url ? [{ path: 'url', message }] : [];
}
