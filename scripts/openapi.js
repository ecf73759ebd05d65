// Writes the OpenAPI documents in docs/ from the routes. With --check, fails if one is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { buildOpenApi } from '#apps/admin';
import { describeOpsPort } from '#apps/gateway';

const documents = { 'docs/openapi.json': await buildOpenApi(), 'docs/openapi-ops.json': describeOpsPort() };

for (const [path, document] of Object.entries(documents)) {
  const file = new URL(`../${path}`, import.meta.url);
  const current = `${JSON.stringify(document, null, 2)}\n`;
  if (!process.argv.includes('--check')) {
    writeFileSync(file, current);
  } else if (readFileSync(file, 'utf8') !== current) {
    console.error(`${path} is out of date. Run "npm run openapi".`);
    process.exitCode = 1;
  }
}
