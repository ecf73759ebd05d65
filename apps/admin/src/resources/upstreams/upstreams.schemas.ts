import { z } from 'zod';
import { baseUrlSchema, idSchema, protocolDefaults, shapeOf, upstreamFields } from '#libs/policy';
import type { Upstream } from '../../platform/database/generated/client.js';
import { optionalParameter, pageFields, sizedPageFields } from '../../platform/http/paging.js';
import { clearable, showTimestamps, timestampFields, warningFields } from '../../platform/http/resource-fields.js';
import { showFields } from '../field-forms.js';

/** Secrets are sealed before they are stored, and never shown or exported. */
const { apiKey: _apiKey, headers: _headers, ...plainFields } = upstreamFields;

/** The other fields, with the defaults that they have under a protocol. */
export function plainUpstreamFields(protocol: string | null | undefined): typeof plainFields {
  const { timeout, undeclared } = protocolDefaults(protocol);
  return {
    ...plainFields,
    timeout: { ...plainFields.timeout, default: timeout },
    undeclared: { ...plainFields.undeclared, default: undeclared },
  };
}

export const createUpstreamSchema = z.strictObject(shapeOf(upstreamFields)).meta({
  id: 'CreateUpstream',
  example: { upstreamId: 'shop', url: 'http://127.0.0.1:9000', endpoints: [{ route: 'GET /reports/*', cost: 10 }] },
});

const { upstreamId, url, apiKey, headers, ...fieldsWithDefaults } = createUpstreamSchema.shape;

export const updateUpstreamSchema = z
  .strictObject({ url, apiKey, headers, ...clearable(fieldsWithDefaults) })
  .meta({ id: 'UpdateUpstream', description: 'Null puts a field back to its default.', example: { timeout: '10s' } });

export const upstreamSchema = z
  .object({
    upstreamId,
    url: baseUrlSchema.meta({ description: "With `targets`, the first one's." }),
    ...z.object(fieldsWithDefaults).required().shape,
    hasApiKey: z.boolean(),
    headerNames: z.array(z.string()).meta({ description: 'The names of its `headers`.' }),
    ...timestampFields,
    ...warningFields,
  })
  .meta({ id: 'Upstream' });

export const upstreamQuerySchema = z.strictObject({ ...pageFields, rateLimitId: optionalParameter(idSchema) });
export type UpstreamQuery = z.output<typeof upstreamQuerySchema>;

export const upstreamPageSchema = z.object({ upstreams: z.array(upstreamSchema), ...sizedPageFields });

export type CreateUpstream = z.output<typeof createUpstreamSchema>;
export type UpdateUpstream = z.output<typeof updateUpstreamSchema>;

export function showUpstream(upstream: Upstream): z.output<typeof upstreamSchema> {
  const shown = showFields(plainUpstreamFields(upstream.protocol), upstream);
  const { timeout, rateLimitId, currency, protocol, undeclared, endpoints, operations, ...fields } = shown;
  return {
    ...fields,
    url: upstream.url,
    hasApiKey: upstream.apiKey !== null,
    headerNames: upstream.headerNames,
    ...{ timeout, rateLimitId, currency, protocol, undeclared, endpoints, operations },
    ...showTimestamps(upstream),
  };
}
