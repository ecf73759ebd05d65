import { z } from 'zod';
import { choiceSchema, textSchema } from '#libs/policy';
import { importQuerySchema } from '../tables/table-query.js';
import { previewFields, flagSchema } from '../uploads/upload-route.js';
import { CONFIG_PARTS, type ConfigPart } from './config-document.js';

export const exportQuerySchema = z.strictObject({
  format: choiceSchema(['yaml', 'json'])
    .optional()
    .meta({ description: 'Default: `json` when `Accept` prefers it, else `yaml`.' }),
  only: z
    .string()
    .transform((list) => list.split(',').map((part) => part.trim().replace(/^rateLimits$/, 'plans')) as ConfigPart[])
    .refine((parts) => parts.every((part) => CONFIG_PARTS.includes(part)), {
      error: `must be one of ${CONFIG_PARTS.join(', ')}, or several with commas between them`,
    })
    .optional()
    .meta({
      description: 'The parts to export, such as `plans,upstreams`. Applying the file leaves the others alone.',
    }),
});

export const applyQuerySchema = z.strictObject({
  ...previewFields,
  prune: flagSchema('Delete what a list in the file leaves out. A list that is not in the file is left alone.'),
});

export const openApiQuerySchema = z.strictObject({
  ...previewFields,
  prune: flagSchema('Remove the endpoints that the file does not describe.'),
  basePath: z
    .string()
    .regex(/^\/[^\s?#]{0,255}$/, { error: 'must be a path such as /v1, or / for none' })
    .optional()
    .meta({ description: "Goes before each path, in place of the file's `basePath` or its first server's path." }),
});

export const pricesQuerySchema = importQuerySchema.extend({
  prune: flagSchema('Remove the operations that the file does not have.'),
  provider: textSchema(100).optional().meta({
    description: "For a LiteLLM file: whose models to read, such as `groq`. Default: the upstream's protocol.",
  }),
});

export type PricesQuery = z.output<typeof pricesQuerySchema>;
export type ExportQuery = z.output<typeof exportQuerySchema>;
export type ApplyQuery = z.output<typeof applyQuerySchema>;
export type OpenApiQuery = z.output<typeof openApiQuerySchema>;
