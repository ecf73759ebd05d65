#!/usr/bin/env node
import { existsSync } from 'node:fs';

const main = new URL('../dist/apps/cli/src/main.js', import.meta.url);
if (!existsSync(main)) {
  console.error('Weir is not built yet: run "npm run build" in its folder.');
  process.exit(1);
}
await import(main.href);
