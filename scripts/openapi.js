// Writes docs/openapi.json from the admin app's routes. With --check, fails if the file is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { buildOpenApi } from '#apps/admin';

const file = new URL('../docs/openapi.json', import.meta.url);
const current = `${JSON.stringify(await buildOpenApi(), null, 2)}\n`;

if (!process.argv.includes('--check')) {
  writeFileSync(file, current);
} else if (readFileSync(file, 'utf8') !== current) {
  console.error('docs/openapi.json is out of date. Run "npm run openapi".');
  process.exitCode = 1;
}
