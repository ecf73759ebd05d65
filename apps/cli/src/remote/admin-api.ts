import type { Command } from 'commander';
import { countOf } from '#libs/policy';
import {
  type Answer,
  type CallOptions,
  type Item,
  type ListId,
  type OperationId,
  type Request,
  WeirAdmin,
  WeirError,
} from '#libs/sdk';
import { CommandError, ExitCode, reportingFailures } from '../terminal/failure.js';
import { note } from '../terminal/output.js';
import { progressBar, withProgress } from '../terminal/progress.js';
import type { Fields } from '../terminal/table.js';
import { addConnectionOptions, type Connection, type ConnectionOptions, findConnection } from './connection.js';
import { inFlagWords } from './flag-words.js';
import type { OwnCertificate } from '../local/claim.js';

/** Flags are as the user typed them, and it is the admin API that checks them. */
interface Typed {
  path?: string[];
  query?: Fields;
  body?: Fields | Uint8Array;
}

const PAGE_SIZE = 1000;
const PROGRESS_EVERY_MS = 1000;

function warnIfNotInForce({ headers }: Response): void {
  if (headers.get('weir-sync') === 'pending')
    note('warning: the change is saved, but not every gateway has confirmed it yet. It will reach them by itself.');
  const unreached = headers.get('weir-unreached');
  if (unreached)
    note(`warning: ${countOf(Number(unreached), 'silent gateway')} may lack the change. \`weir status\` says which.`);
}

function trusting({ file, lastGood }: OwnCertificate): typeof fetch {
  const loading = Promise.all([import('undici'), import('#libs/outbound')]);
  return async (url, init) => {
    const [undici, { buildAdminConnector }] = await loading;
    const dispatcher = new undici.Agent({ connect: buildAdminConnector({ WEIR_TLS_CERT_FILE: file }, lastGood) });
    return undici.fetch(url as string, { ...init, dispatcher } as object);
  };
}

/** The SDK's client, with progress on the terminal, and with failures as messages and exit codes. */
export class AdminApi {
  private readonly client: WeirAdmin;

  /** It does not retry, since an admin API of an earlier release would take a repeated POST for another. */
  constructor(readonly connection: Connection) {
    const { url, token, tenant, certificate } = connection;
    const patient = { retries: 0, timeoutMs: Infinity };
    this.client = new WeirAdmin({
      url,
      token,
      tenant,
      ...patient,
      onResponse: warnIfNotInForce,
      fetch: certificate ? trusting(certificate) : undefined,
    });
  }

  /** Resolves once a successful answer has begun. */
  send<Id extends OperationId>(id: Id, request?: Typed): Promise<Response> {
    return this.client.send(id, request as Request<Id>).catch(this.explain);
  }

  json<Id extends OperationId>(id: Id, request?: Typed, options?: CallOptions): Promise<Answer<Id>> {
    return withProgress('Waiting for the admin API', (report) => {
      // If this fails, the main call says why.
      const ask = () =>
        this.client.keyImport.progress().then(
          ({ done, total }) => total > 0 && report(progressBar(done / total)),
          () => {},
        );
      const timer = id === 'KeyImport_import' ? setInterval(() => void ask(), PROGRESS_EVERY_MS) : undefined;
      return this.client
        .call(id, request as Request<Id>, options)
        .catch(this.explain)
        .finally(() => clearInterval(timer));
    });
  }

  /** Follows the cursor until the list ends or has given `most` items. `pages` hold the list's other fields. */
  list<Id extends ListId>(id: Id, { path, query }: Typed, most = Infinity) {
    const list = this.client.list(id, { path, query: { limit: Math.min(PAGE_SIZE, most), ...query } });
    return withProgress('Listing', async (report) => {
      const [items, pages] = [[] as Item<Id>[], [] as Answer<Id>[]];
      for await (const page of list.pages()) {
        items.push(...list.itemsOf(page).slice(0, most - items.length));
        pages.push(page);
        report(`${items.length} so far`);
        if (items.length >= most) break;
      }
      return { items, pages };
    }).catch(this.explain);
  }

  private readonly explain = (error: unknown): never => {
    if (!(error instanceof WeirError)) throw error;
    const { status, message, issues } = error;
    if (status === 401) {
      if (this.connection.token.startsWith('weir_session_'))
        throw new CommandError(`Your sign-in to ${this.connection.url} has ended. Run \`weir login\`.`);
      const advice = `Check the token, and that ${this.connection.url} is the admin API rather than the gateway.`;
      throw new CommandError(message, ExitCode.failed, [advice]);
    }
    const details = issues.map(({ path, message }) => (path ? `${path}: ${message}` : message));
    const isAlreadySaid = issues.every((issue) => message.includes(issue.path) && message.includes(issue.message));
    const mayPass = status === undefined || (status >= 502 && status <= 504);
    throw new CommandError(
      inFlagWords(message),
      mayPass ? ExitCode.unavailable : ExitCode.failed,
      isAlreadySaid ? [] : details,
    );
  };
}

export interface RemoteOptions extends ConnectionOptions {
  json?: boolean;
}

/** Finishes a command that calls the admin API: adds the options they all have, and connects before `action`. */
export function remoteAction<Options = object>(
  command: Command,
  action: (api: AdminApi, options: Options & RemoteOptions, ...args: string[]) => Promise<void>,
): void {
  addConnectionOptions(command.option('--json', 'print JSON, for scripts')).action(
    reportingFailures(async () => {
      const options = command.opts<Options & RemoteOptions>();
      await action(new AdminApi(await findConnection(options)), options, ...command.args);
    }),
  );
}
