import { TestEnvironment } from 'jest-environment-node';

/** Stops whatever a test file has left running, last started first, after the file's own `afterAll` hooks. */
export default class extends TestEnvironment {
  async setup() {
    await super.setup();
    this.global.fileCleanups = [];
  }

  async teardown() {
    for (const cleanUp of this.global.fileCleanups?.reverse() ?? []) await cleanUp();
    await super.teardown();
  }
}
