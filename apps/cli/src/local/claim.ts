import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { identify, isRunning, type ProcessIdentity, readIfPresent, writePrivateFile } from '#libs/embedded';
import { StartupError } from '#libs/settings';
import type { DataFolder } from './data-folder.js';

/** What the command line trusts, whatever name it is for. */
export interface OwnCertificate {
  file: string;
  /** As PEM. It is still shown while the file is faulty. */
  lastGood: string;
}

export interface Details {
  adminUrl?: string;
  tokenIsKept?: boolean;
  certificate?: OwnCertificate;
}

type Claim = ProcessIdentity & Details;

async function readClaims(folder: DataFolder): Promise<(Claim & { file: string })[]> {
  const names = await readdir(folder.at('running')).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return [];
    throw error;
  });
  const claims = [];
  for (const name of names.filter((each) => /^\d+\.json$/.test(each))) {
    const file = join(folder.at('running'), name);
    const text = await readIfPresent(file);
    if (text) claims.push({ ...(JSON.parse(text) as Claim), file });
  }
  return claims;
}

/** The `weir up` that is serving from this folder now. */
export async function runningUp(folder: DataFolder): Promise<Claim | undefined> {
  return (await readClaims(folder)).find((claim) => claim.adminUrl && isRunning(claim));
}

/**
 * Takes the folder for this process. Each contender writes its own claim before it reads the others', so two that start
 * at once may both give up, but never both go on. The claim of a killed process counts for nothing.
 */
export async function claimFolder(folder: DataFolder) {
  const file = join(folder.at('running'), `${process.pid}.json`);
  const record = (details: Details) => writePrivateFile(file, JSON.stringify({ ...identify(process.pid), ...details }));
  const release = () => rm(file, { force: true });
  await mkdir(folder.at('running'), { recursive: true, mode: 0o700 });
  await record({});

  for (const other of await readClaims(folder)) {
    if (other.file === file) continue;
    if (isRunning(other)) {
      await release();
      throw new StartupError(
        `Another \`weir up\` (process ${other.pid}) is using ${folder.path}: stop it, or set WEIR_DATA_DIR.`,
      );
    }
    await rm(other.file, { force: true });
  }
  return { record, release };
}
