import { spawn } from 'node:child_process';
import { type Command, Option } from 'commander';
import { listOf } from '#libs/policy';
import { forgetLogin, readLogin, saveLogin } from '../local/saved-login.js';
import { AdminApi } from '../remote/admin-api.js';
import { baseOf, parseHttpUrl } from '../remote/connection.js';
import { listenForAnswer } from '../remote/loopback-answer.js';
import { CommandError, reportingFailures } from '../terminal/failure.js';
import { note, print } from '../terminal/output.js';

interface LoginOptions {
  url?: string;
  tenant?: string;
  browser: boolean;
}

/** The address is printed too, so a machine without a browser needs no word of it. */
function openBrowser(url: string): void {
  const opener = spawn(process.platform === 'darwin' ? 'open' : 'xdg-open', [url], { stdio: 'ignore', detached: true });
  opener.on('error', () => {}).unref();
}

async function signIn(api: AdminApi, opensBrowser: boolean) {
  const listener = await listenForAnswer();
  try {
    const { url, flow } = await api.json('SignIn_start', { body: { loopbackPort: listener.port } });
    const address = parseHttpUrl(url, "The identity provider's address");
    for (const line of ['Sign in at this address:', '', address.href, '']) note(line);
    note('If your browser is on another machine, it ends on a page that does not load. Paste its address here.');
    if (opensBrowser && process.stderr.isTTY) openBrowser(address.href);
    const answer = await listener.answerWith(address.searchParams.get('state')!);
    return await api.json('SignIn_finish', { body: { flow, answer } });
  } finally {
    listener.close();
  }
}

async function login(options: LoginOptions): Promise<void> {
  const earlier = await readLogin().catch(() => undefined);
  const given = options.url?.trim() || earlier?.url;
  if (!given) throw new CommandError('Name the admin API: weir login --url https://weir.example.com');
  const url = baseOf(parseHttpUrl(given, 'The URL of the admin API'));
  const { secret, person, tenants, expiresAt } = await signIn(new AdminApi({ url, token: 'none' }), options.browser);
  const wanted = options.tenant || (earlier?.url === url ? earlier.tenant : undefined);
  const tenant =
    tenants.find((each) => each === wanted) ?? (tenants.length === 1 && !options.tenant ? tenants[0] : undefined);
  await saveLogin({ url, token: secret, tenant, expiresAt });
  print(`Signed in to ${url} as ${person}, until ${expiresAt}.`);
  if (options.tenant && !tenant) note(`warning: you are no member of the tenant ${options.tenant}.`);
  print(
    tenant
      ? `Commands act on the tenant ${tenant}.`
      : `Give commands --tenant: you are a member of ${listOf(tenants)}.`,
  );
}

/** The saved session is kept if the admin API cannot end it, so that this can be tried again. */
async function logout(): Promise<void> {
  const saved = await readLogin().catch(() => undefined);
  if (saved && Date.parse(saved.expiresAt) > Date.now()) await new AdminApi(saved).json('SignIn_signOut');
  await forgetLogin();
  print(saved ? `Signed out of ${saved.url}.` : 'You were not signed in.');
}

export function addLoginCommands(program: Command): void {
  const command = program
    .command('login')
    .description('sign in with your identity provider, for the commands that follow')
    .addOption(new Option('--url <url>', 'the admin API (default: that of the last sign-in)').env('WEIR_URL'))
    .addOption(new Option('--tenant <id>', 'the tenant to act on, if you are a member of several').env('WEIR_TENANT'))
    .option('--no-browser', 'only print the address to open');
  command.action(reportingFailures(() => login(command.opts<LoginOptions>())));
  program.command('logout').description('end that sign-in').action(reportingFailures(logout));
}
