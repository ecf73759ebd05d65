import { IncomingMessage } from 'node:http';

/** A request without a body starts as a stream that has ended, which saves the work of ending it. */
export const EMPTY_REQUESTS_START_ENDED = { optimizeEmptyRequests: true };

const NODE_HAS_OPTION = '_dumpAndCloseReadable' in IncomingMessage.prototype;

type StreamState = Record<'ended' | 'endEmitted' | 'destroyed' | 'closed' | 'closeEmitted', boolean>;
type Internals = { _dumped: boolean; _readableState: StreamState };

/** Does the same before Node 24.12, which has no such option. Like that option, it leaves out `Content-Length: 0`. */
export function endIfEmpty(request: IncomingMessage): void {
  const { headers } = request;
  if (NODE_HAS_OPTION || headers['content-length'] !== undefined || headers['transfer-encoding'] !== undefined) return;
  const internals = request as IncomingMessage & Internals;
  const state = internals._readableState;
  internals._dumped = state.ended = state.endEmitted = state.destroyed = state.closed = state.closeEmitted = true;
}
