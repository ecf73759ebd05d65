import { fileURLToPath } from 'node:url';

/** Unpacked Postgres and Redis, kept between runs. Root's lie where `nobody`, who runs its Postgres, can reach them. */
export const binaries =
  process.getuid() === 0
    ? '/var/cache/weir-test'
    : fileURLToPath(new URL('../../node_modules/.cache/weir', import.meta.url));
