import { isUtf8 } from 'node:buffer';
import type { Steps } from '#libs/policy';
import { RequestFault } from '../../platform/outcomes.js';
import { type FieldTree, looseName } from './field-tree.js';

const [QUOTE, BACKSLASH, COMMA, COLON, SPACE] = [0x22, 0x5c, 0x2c, 0x3a, 0x20];
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = [0x7b, 0x7d, 0x5b, 0x5d];
const BYTE_ORDER_MARK = Buffer.from('\uFEFF');
/** About a millisecond's worth, for the most crowded JSON. */
const BYTES_PER_STEP = 16 * 1024;
const MAX_DEPTH = 500;
export const MAX_SCALAR_BYTES = 4096;
const LITERAL = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)$/;
const tableOf = (characters: string) =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(Buffer.from(characters).includes(byte)));
const [IS_ESCAPE, IS_HEX, IS_DIGIT] = [tableOf('"\\/bfnrt'), tableOf('0123456789abcdefABCDEF'), tableOf('0123456789')];
const [LETTER_U, ZERO] = [0x75, 0x30];

export interface JsonValue {
  kind: 'object' | 'array' | 'string' | 'literal';
  /** Where it lies in the body. */
  from: number;
  to: number;
  /** Undefined for an object, an array, or a string of more than `MAX_SCALAR_BYTES`. */
  scalar?: string | number | boolean | null;
  /** The number of its fields or items. */
  size: number;
}

interface Container extends JsonValue {
  node: FieldTree | undefined;
  seen: FieldTree[] | undefined;
}

enum Expected {
  Value,
  Name,
  Colon,
  CommaOrClose,
}

const broken = (at: number) => new RequestFault(`The body is not valid JSON, at byte ${at + 1}.`);
const isSpace = (byte: number) => byte === SPACE || byte === 0x0a || byte === 0x0d || byte === 0x09;

/** Whether any of four bytes is a quote, a backslash or a control character. Subtracting from a smaller byte sets its top bit. */
function hasSpecialByte(word: number): boolean {
  const borrows = (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
  return (borrows & ~word & 0x80808080) !== 0;
}

/** Returns where the string's closing quote is, or a place at or past `limit` from which to go on. `words` views the same bytes. */
function skipString(body: Buffer, words: DataView, from: number, limit: number): number {
  let at = from;
  for (; at < limit; at++) {
    while (at + 4 < limit && !hasSpecialByte(words.getInt32(at, true))) at += 4;
    const byte = body[at]!;
    if (byte === QUOTE) break;
    if (byte < SPACE) throw broken(at);
    if (byte !== BACKSLASH) continue;
    if (IS_ESCAPE[body[++at]!]) continue;
    if (body[at] !== LETTER_U) throw broken(at);
    for (let digit = 0; digit < 4; digit++) if (!IS_HEX[body[++at]!]) throw broken(at);
  }
  return at;
}

function skipLiteral(body: Buffer, from: number): number {
  const limit = Math.min(body.length, from + MAX_SCALAR_BYTES);
  let at = from;
  while (at < limit && IS_DIGIT[body[at]!]) at++;
  const digits = at - from;
  while (at < limit && body[at]! > SPACE && body[at] !== COMMA && (body[at]! | SPACE) !== CLOSE_OBJECT) at++;
  const isWholeNumber = digits > 0 && at - from === digits && (digits === 1 || body[from] !== ZERO);
  if (!isWholeNumber && !LITERAL.test(body.toString('latin1', from, at))) throw broken(from);
  return at;
}

function scalarAt(body: Buffer, from: number, to: number): JsonValue['scalar'] {
  if (to - from > MAX_SCALAR_BYTES) return undefined;
  const text = body.toString('utf8', from, to);
  return text.startsWith('"') && !text.includes('\\') ? text.slice(1, -1) : (JSON.parse(text) as JsonValue['scalar']);
}

/** The field that a name stands for, if it matters. */
function fieldNamed(container: Container, body: Buffer, from: number, to: number): FieldTree | undefined {
  const { next, loose } = container.node!;
  const name = String(scalarAt(body, from, to) ?? '*');
  const field = name === '*' ? undefined : (next.get(name) ?? loose.get(looseName(name)));
  if (!field) return undefined;
  if (!next.has(name))
    throw new RequestFault(`The body spells "${field.path}" in another letter case. Write it just so.`);
  if (container.seen?.includes(field)) throw new RequestFault(`The body gives "${field.path}" twice. Give it once.`);
  (container.seen ??= []).push(field);
  return field;
}

const itemOf = ({ node, size }: Container) => node && (node.next.get('*') ?? node.next.get(String(size)));

/**
 * Checks a JSON body, and hands `found` each field of the tree when it has ended. It refuses whatever a backend might read in another
 * way. `JSON.parse` cannot pause, would build millions of objects for a large body, and hides a field that is given twice.
 */
export function* walkJson(body: Buffer, root: FieldTree, found: (path: string, value: JsonValue) => void): Steps<void> {
  if (!isUtf8(body)) throw new RequestFault('The body is not valid JSON: it is not UTF-8.');
  const words = new DataView(body.buffer, body.byteOffset, body.length);
  const open: Container[] = [];
  let container: Container | undefined;
  let node: FieldTree | undefined = root;
  let expected = Expected.Value;
  let at = body.subarray(0, 3).equals(BYTE_ORDER_MARK) ? 3 : 0;
  for (let pauseAt = BYTES_PER_STEP; at < body.length;) {
    if (at >= pauseAt) {
      yield;
      pauseAt = at + BYTES_PER_STEP;
    }
    const from = at;
    const byte = body[at++]!;
    if (isSpace(byte)) continue;
    const isInArray = container?.kind === 'array';
    const mayClose =
      container &&
      (expected === Expected.CommaOrClose ||
        (container.size === 0 && expected === (isInArray ? Expected.Value : Expected.Name)));

    if (mayClose && byte === (isInArray ? CLOSE_ARRAY : CLOSE_OBJECT)) {
      const closed = open.pop()!;
      closed.to = at;
      if (closed.node) found(closed.node.path, closed);
      container = open.at(-1);
    } else if (expected === Expected.CommaOrClose || expected === Expected.Colon) {
      if (!container || byte !== (expected === Expected.Colon ? COLON : COMMA)) throw broken(from);
      if (isInArray) node = itemOf(container);
      expected = byte === COMMA && !isInArray ? Expected.Name : Expected.Value;
      continue;
    } else if (byte === QUOTE) {
      while (body[(at = skipString(body, words, at, Math.min(body.length, at + 8 * BYTES_PER_STEP)))] !== QUOTE) {
        if (at >= body.length) throw broken(body.length - 1);
        yield;
      }
      at++;
      if (expected === Expected.Name) {
        node = container!.node?.next.size ? fieldNamed(container!, body, from, at) : undefined;
        expected = Expected.Colon;
        continue;
      }
      // Where fields are looked for within, a string is only text of the caller's.
      if (node)
        found(node.path, {
          kind: 'string',
          from,
          to: at,
          size: 0,
          scalar: node.next.size ? undefined : scalarAt(body, from, at),
        });
    } else if (expected === Expected.Name) throw broken(from);
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      container = { kind: byte === OPEN_ARRAY ? 'array' : 'object', from, to: 0, size: 0, node, seen: undefined };
      if (open.push(container) > MAX_DEPTH) throw new RequestFault(`The body is nested more than ${MAX_DEPTH} deep.`);
      node = byte === OPEN_ARRAY ? itemOf(container) : undefined;
      expected = byte === OPEN_ARRAY ? Expected.Value : Expected.Name;
      continue;
    } else {
      at = skipLiteral(body, from);
      if (node) found(node.path, { kind: 'literal', from, to: at, size: 0, scalar: scalarAt(body, from, at) });
    }
    if (container) container.size++;
    expected = Expected.CommaOrClose;
  }
  if (container || expected !== Expected.CommaOrClose)
    throw new RequestFault('The body is not valid JSON: it ends too soon.');
}
