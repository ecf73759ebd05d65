import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, type OpenAPIObject, SwaggerModule } from '@nestjs/swagger';
import { WEIR_VERSION } from '../package-root.js';

const DESCRIPTION = `Plans, keys, customers and upstreams for Weir's gateways.

Send the root token or an admin token as a bearer token. \`x-weir-role\` on each operation is the least role that may call it.
A write is in force when it is answered with \`Weir-Sync: applied\`.`;

const SYNC_HEADER = {
  description: '`applied`: every live gateway uses the write. `pending`: it is stored, and will arrive by itself.',
  schema: { type: 'string', enum: ['applied', 'pending'] },
};

const UNREACHED_HEADER = {
  description: 'How many gateways have gone silent and may lack the write. Absent when there are none.',
  schema: { type: 'integer' },
};

export function describeApi(app: INestApplication): OpenAPIObject {
  const outline = new DocumentBuilder()
    .setTitle('Weir admin API')
    .setDescription(DESCRIPTION)
    .setVersion(WEIR_VERSION)
    .setLicense('MIT', 'https://opensource.org/license/mit')
    .addBearerAuth({ type: 'http', scheme: 'bearer', bearerFormat: 'token' })
    .build();
  const document = SwaggerModule.createDocument(app, outline, {
    autoTagControllers: false,
    operationIdFactory: (controller, method) => `${controller.replace(/Controller$/, '')}_${method}`,
  });
  const stored = Object.entries(document.paths).filter(([route]) => !route.startsWith('/status'));
  for (const write of stored.flatMap(([, path]) => [path.post, path.patch, path.delete])) {
    const success = write?.responses['200'] ?? write?.responses['201'];
    if (success) Object.assign(success, { headers: { 'Weir-Sync': SYNC_HEADER, 'Weir-Unreached': UNREACHED_HEADER } });
  }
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
