import { RequestFault } from '../platform/outcomes.js';
import { operationIn } from './body/body-fields.js';
import { INVALID_REQUEST, readingMessages, readsRpcBody, refuseUnseenMessages, rpcErrors } from './json-rpc.js';
import type { Message, Protocol, ProtocolRequest } from './protocol.js';

const NAMED_METHODS = new Set(['tools/call', 'prompts/get']);
/** The handshake, pings, notifications and listings. */
const HOUSEKEEPING =
  /^(?:initialize|server\/discover|ping|logging\/setLevel|subscriptions\/listen|notifications\/[\w/]+|(?:tools|prompts|resources|resources\/templates|tasks)\/list)$/;

const free = (operation?: string): Message => ({ operation, count: 1, isFree: true, isOpenToAll: true });
const messageFor = (operation: string): Message =>
  HOUSEKEEPING.test(operation) ? free(operation) : { operation, count: 1 };

const readMessages = readingMessages(['method', 'params.name'], (fields) => {
  // The client's answer to a question of the server's.
  if (!fields.has('method')) return free();
  const method = operationIn(fields.get('method'), 'method');
  const isNamed = NAMED_METHODS.has(method.toLowerCase());
  return messageFor(isNamed ? `${method}:${operationIn(fields.get('params.name'), 'params.name')}` : method);
});

/** Opens the stream on which the server speaks, or ends a session. An endpoint with a cost or price of its own is something else. */
function isOfSession({ route: { method, cost, endpoint }, headers }: ProtocolRequest): boolean {
  const isAsked =
    method === 'GET'
      ? headers.accept?.includes('text/event-stream')
      : method === 'DELETE' && 'mcp-session-id' in headers;
  return Boolean(isAsked) && cost <= 1 && !endpoint?.pricedIn;
}

/** Only the body is trusted, but a server or its router may go by these. A name that is not ASCII comes encoded. */
function checkHeaders({ headers }: ProtocolRequest, { operation = '' }: Message): void {
  const [method, name] = operation.split(/:(.*)/s);
  const [saidMethod = method, saidName] = [headers['mcp-method'], headers['mcp-name'] as string | undefined];
  const encoded = /^=\?base64\?(.*)\?=$/i.exec(saidName ?? '')?.[1];
  const decoded = encoded === undefined ? saidName : Buffer.from(encoded, 'base64').toString();
  if (saidMethod !== method || (name !== undefined && (decoded ?? name) !== name))
    throw new RequestFault('The headers Mcp-Method and Mcp-Name must say the same as the body.');
}

export const mcp: Protocol = {
  readsBody: readsRpcBody,
  messageFor,
  *inspect(request, body) {
    refuseUnseenMessages(request);
    if (!body) return { messages: [isOfSession(request) ? free() : { operation: undefined, count: 1 }] };
    const findings = yield* readMessages(body);
    for (const message of findings.messages) checkHeaders(request, message);
    return findings;
  },
  /** Clients take any other status than 200 for a broken connection, and never show its body. A 401 starts their sign-in. */
  word(refused, findings) {
    const { status, isFailure } = refused;
    const isAnswer = Boolean(findings?.awaited?.ids.length) && status !== 401 && !isFailure;
    return {
      status: isAnswer ? 200 : status,
      body: rpcErrors(status === 400 ? INVALID_REQUEST : status, refused, findings?.awaited),
    };
  },
};
