import { availableParallelism } from 'node:os';

const swc = {
  jsc: {
    target: 'es2023',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  },
};

export default {
  roots: ['apps', 'libs', 'test'],
  globalSetup: './test/support/global-setup.js',
  globalTeardown: './test/support/global-teardown.js',
  testEnvironment: './test/support/environment.js',
  testMatch: ['**/*.spec.ts'],
  testTimeout: 60_000,
  // Tests mostly wait for servers, so even two cores have room for two. More than eight would use up Postgres's connections.
  maxWorkers: Math.min(Math.max(availableParallelism() - 1, 2), 8),
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', swc] },
  moduleNameMapper: {
    '^#test/support$': '<rootDir>/test/support/index.ts',
    '^#apps/admin/files$': '<rootDir>/apps/admin/src/files/index.ts',
    '^#(libs|apps)/(.*)$': '<rootDir>/$1/$2/src/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
};
