import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Inspection } from '../../admission/inquiry.js';
import type { Span } from '#libs/tracing';
import type { MeterReading } from '../../charging/meters/meter-reading.js';
import type { WholeBody } from './whole-body.js';

/** A request as its client sent it. */
export interface ClientRequest {
  readonly request: IncomingMessage;
  readonly method: string;
  /** The path and query. */
  readonly target: string;
  readonly peer: string;
  readonly viaTrustedProxy: boolean;
  readonly requestId: string;
  readonly isWebSocket: boolean;
  /** As the client wrote it, also behind a trusted proxy. */
  host(): string | undefined;
  /** What the client spoke: `http` or `https`. A trusted proxy has the say. */
  protocol(): string;
}

/** What a relay needs of the exchange that it serves. */
export interface ClientSide extends ClientRequest {
  readonly response: ServerResponse;
  /** For an endpoint with meters. */
  readonly reading: MeterReading | undefined;
  /** For a request whose body has been read. */
  readonly wholeBody: WholeBody | undefined;
  readonly inspection: Inspection | undefined;
  readonly span: Span | undefined;
  clientStalled(): void;
  backendAnswered(status: number): void;
  backendFailed(status: 502 | 504, origin: string, cause: string): void;
  providerRefused(status: number): void;
}
