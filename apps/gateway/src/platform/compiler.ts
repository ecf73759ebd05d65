import { setFlagsFromString } from 'node:v8';

/** V8's defaults suit a web page, which must start quickly. A gateway runs one path for days. */
export function tuneCompiler(): void {
  // Node's stream and event code meets sockets, requests and responses alike. Past four shapes, V8 would look up each field by name.
  setFlagsFromString('--max-valid-polymorphic-map-count=12');
  // A request passes through many small functions. Inlining even more of them only makes the warm-up longer.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=2000');
}
