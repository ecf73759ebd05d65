import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';

const fromHere = (path) => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  root: fromHere('.'),
  base: '/console/',
  logLevel: 'warn',
  resolve: { alias: { '#libs/policy': fromHere('../../libs/policy/src/index.ts') } },
  build: {
    outDir: fromHere('../../dist/console'),
    emptyOutDir: true,
    // The content security policy allows no data: URLs for fonts.
    assetsInlineLimit: 0,
    chunkSizeWarningLimit: 1500,
    reportCompressedSize: false,
    // Libraries mark their modules "use client" for server rendering, which the console does not do.
    rolldownOptions: { checks: { moduleLevelDirective: false } },
    license: { fileName: 'licenses.md' },
  },
  // `npm run dev:console`, beside a running `weir up`.
  server: { proxy: { '^/(?!console)': `http://127.0.0.1:${process.env.WEIR_ADMIN_PORT ?? 3000}` } },
});
