import type { Ruling } from '../../admission/ruling.js';
import { addCorsHeaders } from '../replies/cors.js';
import { addLimitHeaders } from '../replies/limit-headers.js';
import type { ClientRequest } from './client-side.js';
import { connectionOptions, responseRoleOf, Role } from './header-names.js';
import { publicCookie, publicLocation } from './public-names.js';

export interface ResponseHead {
  headers: string[];
  /** -1 when the backend gave none. */
  contentLength: number;
}

/** undici gives views of the chunk that it read. Decoding that once and cutting the text saves a native call for each. */
function decodeAll(parts: Buffer[]): string[] {
  const first = parts[0];
  const last = parts[parts.length - 1];
  if (!first || !last) return [];
  const { buffer, byteOffset: start } = first;
  const end = last.buffer === buffer ? Math.max(start, last.byteOffset + last.length) : start;
  const head = Buffer.from(buffer, start, end - start).toString('latin1');
  return parts.map((part) => {
    const from = part.byteOffset - start;
    const isInHead = part.buffer === buffer && from >= 0 && from + part.length <= head.length;
    return isInHead ? head.slice(from, from + part.length) : part.toString('latin1');
  });
}

function withoutNames(headers: string[], names: Set<string>, from: number): string[] {
  return headers.filter((_, index) => index < from || !names.has(headers[index - (index % 2)]!.toLowerCase()));
}

/** The gateway's headers, then the backend's, byte for byte and with repeated ones kept apart. */
export function clientResponseHead(raw: Buffer[], ruling: Ruling, client: ClientRequest): ResponseHead {
  const { cors } = ruling.tenant.settings;
  let headers: string[] = [];
  const limited = addLimitHeaders(headers, ruling);
  if (cors) addCorsHeaders(headers, cors, client.request.headers.origin);
  const ownCount = headers.length;

  const texts = decodeAll(raw);
  let hopByHop: Set<string> | undefined;
  let lengthName: string | undefined;
  let length = '-1';
  let hasRequestId = false;
  for (let index = 0; index < raw.length; index += 2) {
    const name = texts[index]!;
    const value = texts[index + 1]!;
    const role = responseRoleOf(name);
    if (role === undefined || (role === Role.Limit && !limited) || (role === Role.Cors && !cors)) {
      headers.push(name, value);
    } else if (role === Role.RequestId) {
      hasRequestId = true;
      headers.push(name, value);
    } else if (role === Role.Location) {
      headers.push(name, publicLocation(value, ruling.route!.mount!.upstream, client));
    } else if (role === Role.Cookie) {
      headers.push(name, publicCookie(value, ruling.route!.mount!.upstream));
    } else if (role === Role.Length) {
      lengthName = name;
      length = value;
    } else if (role === Role.Connection) {
      const named = connectionOptions(value);
      if (named) for (const option of named) (hopByHop ??= new Set()).add(option);
    }
  }
  if (hopByHop) headers = withoutNames(headers, hopByHop, ownCount);
  if (!hasRequestId) headers.push('x-request-id', client.requestId);
  // Last, because Node re-encodes a Content-Disposition that follows it.
  if (lengthName) headers.push(lengthName, length);
  return { headers, contentLength: Number(length) };
}
