import { type Command, Option } from 'commander';
import { readSettings } from '#libs/settings';
import { findLocalWeir } from '../local/local-weir.js';
import { CommandError, ExitCode } from '../terminal/failure.js';
import { readLogin } from '../local/saved-login.js';
import type { OwnCertificate } from '../local/claim.js';

export interface ConnectionOptions {
  url?: string;
  token?: string;
  tenant?: string;
}

export interface Connection extends ConnectionOptions {
  url: string;
  token: string;
  /** That of this machine's `weir up`. */
  certificate?: OwnCertificate;
}

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const HEADER_VALUE = /^[\x21-\x7e]+$/;

export function addConnectionOptions(command: Command): Command {
  const option = (flags: string, description: string, variable: string) =>
    new Option(flags, description)
      .env(variable)
      .helpGroup('Connection (not needed beside a local `weir up`, or after `weir login`):');
  return command
    .addOption(option('--url <url>', 'the admin API', 'WEIR_URL'))
    .addOption(option('--token <token>', 'a root or admin token', 'WEIR_TOKEN'))
    .addOption(option('--tenant <id>', 'the tenant that the root token, or a person, acts on', 'WEIR_TENANT'));
}

export function parseHttpUrl(text: string, what: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return url;
  throw new CommandError(`${what} must start with http:// or https://, and hold no user name or password.`);
}

export async function findConnection(options: ConnectionOptions): Promise<Connection> {
  for (const name of ['url', 'token', 'tenant'] as const) {
    // An empty variable counts as unset. An empty flag is a script's mistake, and must not fall back to another target.
    const isEmptyFlag = options[name]?.trim() === '' && options[name] !== process.env[`WEIR_${name.toUpperCase()}`];
    if (isEmptyFlag) throw new CommandError(`--${name} is empty.`);
  }
  const [url, token, tenant] = [options.url, options.token, options.tenant].map((text) => text?.trim() || undefined);
  const given = url === undefined ? undefined : parseHttpUrl(url, 'The URL of the admin API');
  if (tenant && !HEADER_VALUE.test(tenant)) throw new CommandError(`"${tenant}" is not a tenant id.`);
  const login = token ? undefined : await findLogin(given);
  if (login) return { ...login, tenant: tenant ?? login.tenant };
  const found = given && token ? { url: given, token, certificate: undefined } : await completeLocally(given, token);
  if (!HEADER_VALUE.test(found.token))
    throw new CommandError('The token holds spaces or characters that no token has.');
  return { ...found, url: baseOf(found.url), tenant };
}

export const baseOf = ({ origin, pathname }: URL) => origin + pathname.replace(/\/+$/, '');

/** One that has ended is an error, so that a command meant for that Weir does not go to this machine's instead. */
async function findLogin(givenUrl: URL | undefined): Promise<Connection | undefined> {
  const login = process.env.WEIR_ROOT_TOKEN ? undefined : await readLogin();
  if (!login || (givenUrl && baseOf(givenUrl) !== login.url)) return undefined;
  const { expiresAt, ...connection } = login;
  if (Date.parse(expiresAt) > Date.now()) return connection;
  throw new CommandError(
    `Your sign-in to ${login.url} has ended. Run \`weir login\`, or \`weir logout\` to forget it.`,
  );
}

/** This machine's root token goes only to this machine's Weir, never to whatever `--url` names. */
async function completeLocally(givenUrl: URL | undefined, givenToken: string | undefined) {
  const { WEIR_DATA_DIR, WEIR_ROOT_TOKEN, WEIR_ADMIN_PORT } = process.env;
  const settings = readSettings({ WEIR_DATA_DIR, WEIR_ROOT_TOKEN, WEIR_ADMIN_PORT });
  const local = await findLocalWeir(settings);
  const localUrl = local.url === undefined ? undefined : new URL(local.url);
  const url = givenUrl ?? localUrl ?? new URL(`http://127.0.0.1:${settings.WEIR_ADMIN_PORT}`);
  const isLoopback = LOOPBACK.test(url.hostname);
  const isLocalUp = url.origin === localUrl?.origin || (isLoopback && url.port === localUrl?.port);
  const token = givenToken ?? (isLocalUp ? local.token : isLoopback ? settings.WEIR_ROOT_TOKEN : undefined);
  if (token) return { url, token, certificate: isLocalUp ? local.certificate : undefined };
  if (givenUrl ?? localUrl) throw new CommandError(`Give a token for ${url.origin} with --token or WEIR_TOKEN.`);
  throw new CommandError(
    'No `weir up` is running here. Start one, or name an admin API with --url and --token (or WEIR_URL and WEIR_TOKEN).',
    ExitCode.unavailable,
  );
}
