import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import reactHooks from 'eslint-plugin-react-hooks';
import globals from 'globals';
import typescript from 'typescript-eslint';

const specs = ['**/*.spec.ts'];
const noApps = { regex: '^#apps/|/apps/', message: 'Only the CLI starts other apps.' };
const noLibInternals = { regex: '\\./(libs/)?[a-z-]+/src/', message: 'Import a library as #libs/<name>.' };
const noPostgres = { regex: '^(@prisma/|pg$)', message: 'The gateway knows only Redis.' };
const forbid = (files, ...patterns) => ({
  files,
  ignores: specs,
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

/** Lowest first. A folder imports only those before it. */
const ADMIN_LAYERS = ['platform', 'resources', 'reports', 'partners', 'files', 'undo'];
const GATEWAY_LAYERS = ['platform', 'directory', 'targets', 'charging', 'protocols', 'admission', 'entries'];
const PLATFORM_LAYERS = ['database', 'http', 'auth', 'sync', 'writes', 'lanes'];
const noneAbove = (layers, layer) => {
  const above = layers.slice(layers.indexOf(layer) + 1);
  const message = `Imports point down: ${layer} may not use ${above.join(', ')}.`;
  return above.length > 0 ? [{ regex: `^(\\.\\./)+(${above.join('|')})/`, message }] : [];
};
const forbidInAdmin = (folder, ...patterns) =>
  forbid([`apps/admin/src/${folder}/**`], noApps, noLibInternals, ...patterns.flat());

export default defineConfig(
  { ignores: ['**/dist', '**/generated', 'coverage'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }] },
  },
  {
    files: ['apps/*/src/**/*.{ts,tsx}', 'libs/*/src/**/*.ts'],
    ignores: specs,
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }] },
  },
  { files: ['libs/*/src/*-script.js'], languageOptions: { globals: globals.browser } },
  { files: ['apps/console/src/**/*.{ts,tsx}'], extends: [reactHooks.configs.flat.recommended] },
  forbid(['apps/cli/src/**'], noLibInternals),
  forbid(['apps/admin/src/**', 'apps/console/src/**'], noApps, noLibInternals),
  ADMIN_LAYERS.map((layer) => forbidInAdmin(layer, noneAbove(ADMIN_LAYERS, layer))),
  PLATFORM_LAYERS.map((layer) =>
    forbidInAdmin(`platform/${layer}`, noneAbove(ADMIN_LAYERS, 'platform'), noneAbove(PLATFORM_LAYERS, layer)),
  ),
  forbid(['apps/gateway/src/**', 'libs/*/src/**'], noApps, noLibInternals, noPostgres),
  GATEWAY_LAYERS.map((layer) =>
    forbid([`apps/gateway/src/${layer}/**`], noApps, noLibInternals, noPostgres, ...noneAbove(GATEWAY_LAYERS, layer)),
  ),
  {
    files: ['apps/gateway/src/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts'] } })],
    },
    rules: { 'import-x/no-cycle': ['error', { ignoreExternal: true }] },
  },
  forbid(['libs/embedded/src/**'], noApps, noLibInternals),
);
