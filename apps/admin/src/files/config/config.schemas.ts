import { z } from 'zod';
import { choiceSchema } from '#libs/policy';
import { dryRunSchema, flagSchema } from '../uploads/upload-route.js';

export const exportQuerySchema = z.strictObject({
  format: choiceSchema(['yaml', 'json'])
    .optional()
    .meta({ description: 'Default: `json` when `Accept` prefers it, else `yaml`.' }),
});

export const applyQuerySchema = z.strictObject({
  dryRun: dryRunSchema,
  prune: flagSchema('Delete what a list in the file leaves out. A list that is not in the file is left alone.'),
});

export const openApiQuerySchema = z.strictObject({
  dryRun: dryRunSchema,
  prune: flagSchema('Remove the endpoints that the file does not describe.'),
  basePath: z
    .string()
    .regex(/^\/[^\s?#]{0,255}$/, { error: 'must be a path such as /v1, or / for none' })
    .optional()
    .meta({ description: "Goes before each path, in place of the file's `basePath` or its first server's path." }),
});

export type ExportQuery = z.output<typeof exportQuerySchema>;
export type ApplyQuery = z.output<typeof applyQuerySchema>;
export type OpenApiQuery = z.output<typeof openApiQuerySchema>;
