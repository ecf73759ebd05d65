const [QUOTE, BACKSLASH, COMMA, COLON] = [0x22, 0x5c, 0x2c, 0x3a];
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = [0x7b, 0x7d, 0x5b, 0x5d];
const SPACE = 0x20;
/** Longer than any name or number that is looked for, even with every letter escaped. */
const MAX_TOKEN_BYTES = 400;
/** Visible ASCII and spaces, without a quote or a backslash. */
const PLAIN_NAME = /^"[ !#-[\]-~]*"$/;

/** The paths that are looked for, as a tree. The step `*` is any item of an array. */
export interface PathTree {
  next: Map<string, PathTree>;
  /** Set where a path ends. */
  name?: string;
}

/** The name for a path whose strings are only measured. What is found is the number of their bytes. */
export const TEXT = 'text';

export function pathTree(paths: [name: string, steps: string[]][]): PathTree {
  const root: PathTree = { next: new Map() };
  for (const [name, steps] of paths) {
    let node = root;
    for (const step of steps) node = node.next.get(step) ?? node.next.set(step, { next: new Map() }).get(step)!;
    node.name = name;
  }
  return root;
}

interface Container {
  node: PathTree;
  /** Undefined in an object. */
  index: number | undefined;
}

const itemOf = ({ node, index }: Container) => node.next.get(String(index)) ?? node.next.get('*');

function parseToken(token: string): unknown {
  if (token === 'null') return null;
  try {
    return token.length > MAX_TOKEN_BYTES ? undefined : JSON.parse(Buffer.from(token, 'latin1').toString());
  } catch {
    return undefined;
  }
}

/** Each event of a stream has a dozen names, so those without escapes are not given to the parser. */
const parseName = (token: string) => (PLAIN_NAME.test(token) ? token.slice(1, -1) : parseToken(token));

/** Whether an odd number of backslashes stands before `at`, and not before `from`. */
function isEscapedAt(text: string, from: number, at: number): boolean {
  let first = at;
  while (first > from && text.charCodeAt(first - 1) === BACKSLASH) first--;
  return (at - first) % 2 === 1;
}

/**
 * Finds the values at some paths in one or more JSON documents, however their bytes are cut. Parsers from npm keep each
 * string whole, and one in an answer can be an image. This keeps only the open containers that lie on a path.
 * Its texts have a character for each byte.
 */
export class JsonScanner {
  private readonly open: Container[] = [];
  /** How deep it is inside a container that lies on no path. */
  private skipping = 0;
  /** Where the next value would stand. */
  private node: PathTree | undefined;
  private expectsName = false;
  private inString = false;
  private isEscaped = false;
  /** Of a string that is being measured. -1 at other times. */
  private textBytes = -1;
  /** The name or value that is being read, if it matters. */
  private token: string | undefined;

  /** `found` gets undefined for what is no string, number, boolean or null. */
  constructor(
    private readonly root: PathTree,
    private readonly found: (name: string, value: unknown) => void,
  ) {
    this.node = root;
  }

  write(text: string): void {
    for (let at = 0; at < text.length; at++) {
      const byte = text.charCodeAt(at);
      if (this.inString) at = this.readString(text, at);
      else if (this.skipping === 0) this.follow(byte);
      else if (byte === QUOTE) this.inString = true;
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.skipping++;
      else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) this.skipping--;
    }
  }

  /** Most bytes of an answer are inside strings. Returns where the string, or the text, ends. */
  private readString(text: string, from: number): number {
    const start = this.isEscaped ? from + 1 : from;
    let quote = text.indexOf('"', start);
    while (quote >= 0 && isEscapedAt(text, start, quote)) quote = text.indexOf('"', quote + 1);
    const end = quote < 0 ? text.length : quote;
    this.inString = quote < 0;
    this.isEscaped = this.inString && isEscapedAt(text, start, end);
    if (this.token !== undefined) this.keep(text.slice(from, end + 1));
    else if (this.textBytes >= 0) this.measure(end - from);
    return end;
  }

  private keep(part: string): void {
    if (this.token!.length <= MAX_TOKEN_BYTES) this.token += part;
  }

  private measure(bytes: number): void {
    this.textBytes += bytes;
    if (this.inString) return;
    this.found(TEXT, this.textBytes);
    this.textBytes = -1;
  }

  private follow(byte: number): void {
    const container = this.open.at(-1);
    if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.enter(byte === OPEN_ARRAY);
    else if (!container || byte <= SPACE) this.inString = byte === QUOTE;
    else if (byte === COLON) {
      this.node = this.token ? container.node.next.get(parseName(this.token) as string) : undefined;
      this.expectsName = false;
      this.token = undefined;
    } else if (byte === COMMA || byte === CLOSE_OBJECT || byte === CLOSE_ARRAY)
      this.endValue(container, byte === COMMA);
    else {
      this.inString = byte === QUOTE;
      if (!this.expectsName && this.node?.name === TEXT) this.textBytes = this.inString ? 0 : -1;
      else if (this.expectsName || this.node?.name) this.token ??= '';
      if (this.token !== undefined) this.keep(String.fromCharCode(byte));
    }
  }

  private enter(isArray: boolean): void {
    const { node } = this;
    if (node?.name) this.found(node.name, undefined);
    this.token = undefined;
    if (!node?.next.size) return void (this.skipping = 1);
    const container = { node, index: isArray ? 0 : undefined };
    this.open.push(container);
    this.expectsName = !isArray;
    this.node = isArray ? itemOf(container) : undefined;
  }

  private endValue(container: Container, hasMore: boolean): void {
    if (this.token && this.node?.name) this.found(this.node.name, parseToken(this.token));
    this.token = undefined;
    this.expectsName = hasMore && container.index === undefined;
    if (hasMore && container.index !== undefined) container.index++;
    if (!hasMore) this.open.pop();
    if (this.open.length === 0) this.node = this.root;
    else this.node = hasMore && !this.expectsName ? itemOf(container) : undefined;
  }
}
