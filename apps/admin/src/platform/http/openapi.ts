import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, type OpenAPIObject, SwaggerModule } from '@nestjs/swagger';
import { WEIR_VERSION } from '../package-root.js';
import { RESOURCE_TYPES } from '../resource-types.js';

const DESCRIPTION = `Plans, keys, customers and upstreams for Weir's gateways.

Send the root token or an admin token as a bearer token. \`x-weir-role\` on each operation is the least role that may call it,
and \`x-weir-scope\` is what a token with scopes needs.
A write is in force when it is answered with \`Weir-Sync: applied\`.`;

const SYNC_HEADER = {
  description: '`applied`: every live gateway uses the write. `pending`: it is stored, and will arrive by itself.',
  schema: { type: 'string', enum: ['applied', 'pending'] },
};

const UNREACHED_HEADER = {
  description: 'How many gateways have gone silent and may lack the write. Absent when there are none.',
  schema: { type: 'integer' },
};

const ERRORS = {
  400: 'A field or parameter is wrong.',
  401: 'The token is missing, unknown or expired.',
  403: 'The token may not do this.',
  404: 'It does not exist.',
  409: 'It conflicts with what is stored.',
  412: 'It has changed since the ETag in If-Match.',
  422: 'The Idempotency-Key was used for another request.',
  429: "Too many failed logins, or too many of the tenant's calls are waiting.",
  503: 'A store is not available.',
};
const ETAG_HEADER = { description: 'For If-Match.', schema: { type: 'string' } };
const IF_MATCH = {
  name: 'If-Match',
  in: 'header',
  required: false,
  description: 'An ETag from a GET.',
  schema: { type: 'string' },
} as const;

const IDEMPOTENCY_KEY = {
  name: 'Idempotency-Key',
  in: 'header',
  required: false,
  description: 'A repeat within 24 hours gets the first answer, with `Idempotent-Replayed: true`.',
  schema: { type: 'string', maxLength: 255 },
} as const;

function declareAnswers(
  route: string,
  method: string,
  operation: NonNullable<OpenAPIObject['paths'][string]['get']>,
): void {
  const { responses } = operation;
  const isOpen = !operation.security;
  const isResource = RESOURCE_TYPES.some((type) => route === `/${type}/{id}`);
  const statuses: (keyof typeof ERRORS)[] = isOpen ? [400, 503] : [400, 401, 403, 404, 429, 503];
  if (method !== 'get') statuses.push(...(isOpen ? ([403, 404, 429] as const) : ([409] as const)));
  if (method === 'post' && !isOpen) {
    statuses.push(422);
    (operation.parameters ??= []).push(IDEMPOTENCY_KEY);
  }
  if (isResource && method === 'get') Object.assign(responses['200']!, { headers: { ETag: ETAG_HEADER } });
  else if (isResource) {
    statuses.push(412);
    (operation.parameters ??= []).push(IF_MATCH);
  }
  for (const status of statuses) responses[status] ??= { $ref: `#/components/responses/Error${status}` };
  operation.security ??= [];
}

/** In OpenAPI 3.0, `nullable` says nothing without a `type` beside it. */
function typeNullables(node: unknown, schemas: Record<string, object>): void {
  if (typeof node !== 'object' || node === null) return;
  const schema = node as { nullable?: boolean; type?: string; allOf?: { $ref?: string }[]; anyOf?: object[] };
  if (schema.nullable === true && !schema.type) {
    const [first] = schema.anyOf ?? [];
    const named = schemas[schema.allOf?.[0]?.$ref?.split('/').at(-1) ?? ''] as { type?: string } | undefined;
    if (named?.type) schema.type = named.type;
    else delete schema.nullable;
    if (first) Object.assign(first, { nullable: true });
  }
  for (const child of Object.values(node)) typeNullables(child, schemas);
}

export function describeApi(app: INestApplication): OpenAPIObject {
  const outline = new DocumentBuilder()
    .setTitle('Weir admin API')
    .setDescription(DESCRIPTION)
    .setVersion(WEIR_VERSION)
    .setLicense('MIT', 'https://opensource.org/license/mit')
    .addServer('/')
    .addBearerAuth({ type: 'http', scheme: 'bearer', bearerFormat: 'token' })
    .build();
  const document = SwaggerModule.createDocument(app, outline, {
    autoTagControllers: false,
    operationIdFactory: (controller, method) => `${controller.replace(/Controller$/, '')}_${method}`,
  });
  const stored = Object.entries(document.paths).filter(
    ([route]) => !/^\/status|^\/sign-|^\/webhook\/\{id\}\//.test(route),
  );
  for (const write of stored.flatMap(([, path]) => [path.post, path.patch, path.delete])) {
    const success = write?.responses['200'] ?? write?.responses['201'];
    if (success) Object.assign(success, { headers: { 'Weir-Sync': SYNC_HEADER, 'Weir-Unreached': UNREACHED_HEADER } });
  }
  for (const [route, path] of Object.entries(document.paths)) {
    for (const method of ['get', 'post', 'patch', 'delete'] as const)
      if (path[method]) declareAnswers(route, method, path[method]);
  }
  const content = { 'application/json': { schema: { $ref: '#/components/schemas/Error' } } };
  document.components!.responses = Object.fromEntries(
    Object.entries(ERRORS).map(([status, description]) => [`Error${status}`, { description, content }]),
  );
  typeNullables(document, document.components!.schemas!);
  // Swagger UI fills a parameter's example in, and so would filter every list by it.
  for (const parameter of Object.values(document.paths).flatMap((path) => path.get?.parameters ?? [])) {
    if ('in' in parameter && !parameter.required) Object.assign(parameter.schema ?? {}, { example: undefined });
  }
  return document;
}

export function serveDocs(app: INestApplication): void {
  SwaggerModule.setup('docs', app, () => describeApi(app), {
    jsonDocumentUrl: 'openapi.json',
    raw: ['json'],
    customSiteTitle: 'Weir admin API',
    // The default would send this server's address to an outside validator.
    swaggerOptions: { validatorUrl: null },
  });
}
