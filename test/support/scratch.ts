import { chmodSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';

/** Runs when the test file ends. */
export function afterFile(cleanUp: () => unknown) {
  globalThis.fileCleanups.push(cleanUp);
}

/** An empty folder that goes with the run. */
export function scratchFolder(name = 'scratch') {
  const folder = mkdtempSync(join(process.env.WEIR_TEST_FOLDER, `${name}-`));
  chmodSync(folder, 0o711);
  return folder;
}
