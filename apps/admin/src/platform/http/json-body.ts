import { BadRequestException } from '@nestjs/common';

export const MAX_JSON_BYTES = 4 * 1024 * 1024;
const MAX_JSON_DEPTH = 16;
const MAX_JSON_VALUES = 150_000;

/** Editors and shells on Windows save UTF-16, with a byte order mark. The decoder drops the mark. */
function decode(bytes: Buffer): string {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new BadRequestException('The body is not valid UTF-8.');
  }
}

/** Runs before parsing, so that nothing recursive ever meets a deep value. */
function checkShape(text: string): void {
  let [depth, values, quoted] = [0, 0, false];
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') quoted = !quoted;
    else if (quoted) index += character === '\\' ? 1 : 0;
    else if (character === '}' || character === ']') depth--;
    else if ((character === '{' || character === '[') && ++depth > MAX_JSON_DEPTH) {
      throw new BadRequestException(`The body must be nested at most ${MAX_JSON_DEPTH} levels deep.`);
    } else if (character === ',' && ++values >= MAX_JSON_VALUES) {
      throw new BadRequestException(`The body must hold at most ${MAX_JSON_VALUES} values.`);
    }
  }
}

/** No body reads as `{}`. */
export function parseJsonBody(bytes: Buffer): unknown {
  const text = decode(bytes);
  if (text.trim() === '') return {};
  checkShape(text);
  try {
    return JSON.parse(text);
  } catch (error) {
    // The parser's own message may quote the body, and the body may hold a secret.
    const place = / at position \d+/.exec((error as Error).message)?.[0] ?? '';
    throw new BadRequestException(`The body is not valid JSON${place}. Send an object such as {"name":"shop"}.`);
  }
}
