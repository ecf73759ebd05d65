import { chmod, realpath, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { StartupError } from '#libs/settings';
import { runProgram } from './run-program.js';

export interface Account {
  uid: number;
  gid: number;
}

/** Postgres refuses to run as root, so root runs it as `nobody`. Anyone else runs it as themselves. */
export async function postgresAccount(): Promise<Account | undefined> {
  if (process.getuid?.() !== 0) return undefined;
  // macOS prints nobody's -2 as an unsigned number, which spawn() does not take.
  const id = async (flag: string) => Number(await runProgram('id', [flag, 'nobody'])) | 0;
  return { uid: await id('-u'), gid: await id('-g') };
}

/** Lets the account pass through one of our folders, without listing it. The folders above are not ours to change. */
export async function letThrough(account: Account, folder: string): Promise<void> {
  await chmod(folder, (await stat(folder)).mode | 0o011);
  for (let path = await realpath(folder); path !== dirname(path); path = dirname(path)) {
    const { mode, uid, gid } = await stat(path);
    if (mode & (uid === account.uid ? 0o100 : gid === account.gid ? 0o010 : 0o001)) continue;
    throw new StartupError(
      `Postgres cannot run as root, and the user "nobody" cannot enter ${path}: ` +
        'set WEIR_DATA_DIR to a folder outside it, such as /var/lib/weir.',
    );
  }
}
