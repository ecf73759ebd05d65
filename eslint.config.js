import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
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
  { files: ['apps/console/src/**/*.{ts,tsx}'], extends: [reactHooks.configs.flat.recommended] },
  forbid(['apps/cli/src/**'], noLibInternals),
  forbid(['apps/admin/src/**', 'apps/console/src/**'], noApps, noLibInternals),
  forbid(['apps/gateway/src/**', 'libs/*/src/**'], noApps, noLibInternals, noPostgres),
  forbid(['libs/embedded/src/**'], noApps, noLibInternals),
);
