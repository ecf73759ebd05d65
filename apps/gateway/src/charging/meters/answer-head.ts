import { EventStream } from './event-stream.js';
import { JsonScanner, type PathTree } from './json-scanner.js';

/** The head of an answer, by lower-case name. */
export type Head = Map<string, string>;

export const isEventStream = (contentType = '') => /^text\/event-stream/i.test(contentType);

/** Reads a JSON body, several in a row, or an event stream of them. */
export function scanning(
  head: Head,
  tree: PathTree,
  found: (name: string, value: unknown) => void,
  finished = () => {},
) {
  const newScanner = () => new JsonScanner(tree, found);
  const reader = isEventStream(head.get('content-type')) ? new EventStream(newScanner, finished) : newScanner();
  return (chunk: Buffer) => reader.write(chunk.toString('latin1'));
}
