import { mkdir, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { readIfPresent, writePrivateFile } from '#libs/embedded';
import { CommandError } from '../terminal/failure.js';

/** What `weir login` keeps. It is stored data. */
const loginSchema = z.object({ url: z.url(), token: z.string(), tenant: z.string().optional(), expiresAt: z.string() });
export type Login = z.output<typeof loginSchema>;

const loginFile = () => join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'weir', 'login.json');

export async function readLogin(): Promise<Login | undefined> {
  // A service account's home may be closed to it.
  const text = await readIfPresent(loginFile()).catch(() => undefined);
  try {
    return text === undefined ? undefined : loginSchema.parse(JSON.parse(text));
  } catch {
    throw new CommandError(`${loginFile()} is damaged: run \`weir login\` again, or delete it.`);
  }
}

export async function saveLogin(login: Login): Promise<void> {
  await mkdir(dirname(loginFile()), { recursive: true, mode: 0o700 });
  await writePrivateFile(loginFile(), JSON.stringify(login));
}

export const forgetLogin = () => rm(loginFile(), { force: true });
