import type { IncomingHttpHeaders } from 'node:http';
import type { Route, Steps } from '#libs/policy';
import type { ModelCall } from '../charging/meters/model-figures.js';
import type { Edit } from './body/body-fields.js';

/** The messages of a request that have one operation. Only a batch has more than one. */
export interface Message {
  operation: string | undefined;
  count: number;
  /** It costs nothing, unless a rule names it. */
  isFree?: boolean;
  /** A key's `allowedOperations` do not bear on it. */
  isOpenToAll?: boolean;
  /** It names a model without using it, so the model's cost and price do not apply. */
  isUnpriced?: boolean;
}

/** What a protocol has found in a request. It holds nothing of the body, which may be large. */
export interface Findings {
  messages: Message[];
  model?: Omit<ModelCall, 'tariff'>;
  /** What the backend is to get in another form. */
  edits?: Edit[];
  /** Weir has asked for usage in the stream, and the client has not. */
  hidesUsage?: boolean;
  /** The request brings input that its size does not show, such as an image behind a link. */
  hasUnseenInput?: boolean;
  /** For JSON-RPC: the ids that await an answer, as JSON, and whether they came in a batch. */
  awaited?: { ids: string[]; isBatch: boolean };
}

export interface ProtocolRequest {
  route: Route;
  /** The path and query. */
  target: string;
  headers: IncomingHttpHeaders;
}

/** An answer of the gateway's own, before it has a protocol's shape. */
export interface Refused {
  status: number;
  message: string;
  /** For a limit: `limit`, `remaining`, `resetTime` and the rest. */
  figures?: object;
  /** It is no decision of Weir's, but the backend's failure. */
  isFailure?: boolean;
}

/** How a provider of models is called. */
export interface Provider {
  /** How its own clients' `User-Agent` starts. */
  client: RegExp;
  keyHeader(apiKey: string): [name: string, value: string];
  /** The request's path and query, as the provider is to get them. */
  targetFor?(target: string): string;
}

export interface Protocol {
  readsBody(request: ProtocolRequest, hasBody: boolean): boolean;
  /** Names the operations and bounds the cost, or throws a `RequestFault`. `body` is there if it reads that. */
  inspect(request: ProtocolRequest, body: Buffer | undefined): Steps<Findings>;
  /** For an operation that a check names. */
  messageFor?(operation: string): Message;
  word(refused: Refused, findings: Findings | undefined): { status: number; body: string };
  provider?: Provider;
}
