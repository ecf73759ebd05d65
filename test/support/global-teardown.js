import { rm } from 'node:fs/promises';

export default async function globalTeardown() {
  await globalThis.sharedPostgres.server.stop();
  await rm(process.env.WEIR_TEST_FOLDER, { recursive: true, force: true });
}
