import type { ServerResponse } from 'node:http';

/** Node joins text to the head, and writes a buffer beside it, which for a small one costs more. */
const MAX_JOINED_BYTES = 1024;

let waiting: [ServerResponse, Buffer][] = [];

/** `end` with a chunk would add an empty one, and gathering the two costs more than writing one. */
function endWithText(response: ServerResponse, text: string): void {
  response.cork();
  response.write(text, 'latin1');
  response.uncork();
  response.end();
}

function endAll(): void {
  const ending = waiting;
  waiting = [];
  for (const [response, chunk] of ending) {
    if (chunk.length > MAX_JOINED_BYTES) response.end(chunk);
    else endWithText(response, chunk.toString('latin1'));
  }
}

/**
 * Ends a response once this turn of the event loop has read all that backends sent. Reading all and then writing all
 * keeps each path in the CPU's caches, and wakes a peer on another core once rather than for each answer.
 */
export function endTogether(response: ServerResponse, lastChunk: Buffer): void {
  if (waiting.push([response, lastChunk]) === 1) setImmediate(endAll);
}
