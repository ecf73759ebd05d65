import { chmod, mkdir, readdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { type Settings, StartupError } from '#libs/settings';

const isRoot = () => process.getuid?.() === 0;

/** Root's Postgres runs as `nobody`, who cannot enter root's home. */
function usualPlace(): string {
  if (isRoot()) return '/var/lib/weir';
  if (process.platform === 'darwin') return join(homedir(), 'Library', 'Application Support', 'weir');
  return join(process.env.XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'weir');
}

/** Where `weir up` keeps things. The names in it are stored data. */
export class DataFolder {
  readonly path: string;

  constructor({ WEIR_DATA_DIR }: Pick<Settings, 'WEIR_DATA_DIR'>) {
    // No shell expands the ~ in an env file or a unit file.
    this.path = resolve(WEIR_DATA_DIR?.replace(/^~(?=\/|$)/, homedir) ?? usualPlace());
  }

  at(entry: 'root-token' | 'encryption-key' | 'running' | 'bin' | 'postgres' | 'redis'): string {
    return join(this.path, entry);
  }

  async create(): Promise<void> {
    const mode = isRoot() ? 0o711 : 0o700;
    await mkdir(this.path, { recursive: true, mode });
    // A folder that holds anything keeps the permissions its owner gave it.
    if (isRoot() && (await readdir(this.path)).length === 0) await chmod(this.path, mode);
  }

  /** Turns a refusal by the file system into advice. */
  readonly explain = (error: NodeJS.ErrnoException): never => {
    if (!error.syscall) throw error;
    throw new StartupError(`Cannot use the data folder ${this.path} (${error.message}): check WEIR_DATA_DIR.`);
  };
}
