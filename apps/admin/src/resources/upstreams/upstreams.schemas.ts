import { z } from 'zod';
import { type Endpoint, upstreamFields } from '#libs/policy';
import type { Upstream } from '../../platform/database/generated/client.js';
import { sizedPageFields } from '../../platform/http/paging.js';
import { clearable, showTimestamps, timestampFields, warningFields } from '../../platform/http/resource-fields.js';

export const createUpstreamSchema = z.strictObject(upstreamFields).meta({
  id: 'CreateUpstream',
  example: { upstreamId: 'shop', url: 'http://127.0.0.1:9000', endpoints: [{ route: 'GET /reports/*', cost: 10 }] },
});

const { upstreamId, url, apiKey, ...fieldsWithDefaults } = upstreamFields;

export const updateUpstreamSchema = z
  .strictObject({ url: url.optional(), apiKey, ...clearable(fieldsWithDefaults) })
  .meta({ id: 'UpdateUpstream', description: 'Null puts a field back to its default.', example: { timeout: '10s' } });

export const upstreamSchema = z
  .object({
    upstreamId,
    url,
    ...z.object(fieldsWithDefaults).required().shape,
    hasApiKey: z.boolean(),
    ...timestampFields,
    ...warningFields,
  })
  .meta({ id: 'Upstream' });

export const upstreamPageSchema = z.object({ upstreams: z.array(upstreamSchema), ...sizedPageFields });

export type CreateUpstream = z.output<typeof createUpstreamSchema>;
export type UpdateUpstream = z.output<typeof updateUpstreamSchema>;

export function showUpstream(upstream: Upstream): z.output<typeof upstreamSchema> {
  return {
    upstreamId: upstream.upstreamId,
    url: upstream.url,
    pathPrefix: upstream.pathPrefix,
    stripPrefix: upstream.stripPrefix,
    rewritePaths: upstream.rewritePaths ?? false,
    preserveHost: upstream.preserveHost ?? false,
    encodedSlashes: upstream.encodedSlashes === 'literal' ? 'literal' : 'refuse-ambiguous',
    hasApiKey: upstream.apiKey !== null,
    timeout: upstream.timeout as string | number,
    rateLimitId: upstream.rateLimitId,
    endpoints: upstream.endpoints as Endpoint[],
    ...showTimestamps(upstream),
  };
}
