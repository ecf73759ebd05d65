import type { Steps } from '#libs/policy';
import { RequestFault } from '../platform/outcomes.js';
import { operationIn } from './body/body-fields.js';
import { fieldTree } from './body/field-tree.js';
import { type JsonValue, walkJson } from './body/walk-json.js';
import type { Findings, Message, Protocol, ProtocolRequest, Refused } from './protocol.js';

const MAX_MESSAGES = 1000;
/** Each may need a counter of its own in one call to Redis. */
const MAX_OPERATIONS = 64;
const MAX_ID_BYTES = 256;

/** One message's fields, by their paths. */
export type RpcFields = Map<string, JsonValue>;

/** Reads one message, or each of a batch. `paths` are those that `messageOf` needs. */
export function readingMessages(paths: string[], messageOf: (fields: RpcFields) => Message) {
  const tree = fieldTree(['id', ...paths].flatMap((path) => [path, `*.${path}`]));
  return function* (body: Buffer): Steps<Findings> {
    const [messages, ids, fields] = [new Map<string | undefined, Message>(), [] as string[], new Map() as RpcFields];
    let [count, isBatch] = [0, false];
    yield* walkJson(body, tree, (path, value) => {
      if (path !== '' && path !== '*') return void fields.set(path.replace(/^\*\./, ''), value);
      if (path === '' && isBatch) return;
      isBatch = path === '*';
      if (value.kind !== 'object') throw new RequestFault('The body must be a JSON-RPC message, or a list of them.');
      if (++count > MAX_MESSAGES) throw new RequestFault(`A batch may have at most ${MAX_MESSAGES} messages.`);
      const [message, id] = [messageOf(fields), fields.has('method') ? fields.get('id') : undefined];
      fields.clear();
      if (id && (id.scalar === undefined || id.to - id.from > MAX_ID_BYTES))
        throw new RequestFault(`"id" must be a number, or a text of at most ${MAX_ID_BYTES} bytes.`);
      if (id) ids.push(body.toString('utf8', id.from, id.to));
      const alike = messages.get(message.operation);
      if (alike) alike.count++;
      else if (messages.set(message.operation, message).size > MAX_OPERATIONS)
        throw new RequestFault(`A batch may have at most ${MAX_OPERATIONS} different operations.`);
    });
    return { messages: [...messages.values()], awaited: { ids, isBatch } };
  };
}

/** An error for each id that awaits an answer, or one without an id. Ids stay as they were written, since a long one is no double. */
export function rpcErrors(code: number, { message, figures }: Refused, awaited: Findings['awaited']): string {
  const error = JSON.stringify({ code, message, data: figures });
  const errorFor = (id: string) => `{"jsonrpc":"2.0","id":${id},"error":${error}}`;
  return awaited?.isBatch && awaited.ids.length > 0
    ? `[${awaited.ids.map(errorFor).join()}]`
    : errorFor(awaited?.ids[0] ?? 'null');
}

export const [INVALID_REQUEST, LIMIT_EXCEEDED, SERVER_ERROR] = [-32600, -32005, -32000];

export const readsRpcBody: Protocol['readsBody'] = ({ route }, hasBody) => hasBody || route.method === 'POST';

/** Messages that came in any other way than a body would go uncounted. */
export function refuseUnseenMessages({ headers, target }: ProtocolRequest): void {
  if (/websocket/i.test(headers.upgrade ?? ''))
    throw new RequestFault('WebSockets are not served here. Send each message in a POST.');
  if (/[?&]method=/i.test(target))
    throw new RequestFault('A method in the query is not served here. Send each message in the body of a POST.');
}

const readMessages = readingMessages(['method'], (fields) => ({
  operation: operationIn(fields.get('method'), 'method'),
  count: 1,
}));

export const jsonRpc: Protocol = {
  readsBody: readsRpcBody,
  *inspect(request, body) {
    refuseUnseenMessages(request);
    return body ? yield* readMessages(body) : { messages: [{ operation: undefined, count: 1 }] };
  },
  word(refused, findings) {
    const code = refused.figures ? LIMIT_EXCEEDED : refused.status === 400 ? INVALID_REQUEST : SERVER_ERROR;
    return { status: refused.status, body: rpcErrors(code, refused, findings?.awaited) };
  },
};
