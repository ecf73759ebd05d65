import { existsSync, readFileSync } from 'node:fs';

/** The sources and their build lie at different depths, so the root is looked for. */
function findRoot(folder: URL): URL {
  if (existsSync(new URL('prisma/migrations', folder))) return folder;
  if (folder.pathname === '/') throw new Error('prisma/migrations is missing from this installation of Weir');
  return findRoot(new URL('..', folder));
}

export const PACKAGE_ROOT = findRoot(new URL('.', import.meta.url));

export const { version: WEIR_VERSION } = JSON.parse(readFileSync(new URL('package.json', PACKAGE_ROOT), 'utf8')) as {
  version: string;
};
