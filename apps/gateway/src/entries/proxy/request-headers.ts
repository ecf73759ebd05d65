import { DEFAULT_KEY_SOURCES } from '#libs/policy';
import type { Ruling } from '../../admission/ruling.js';
import { hyphenated } from '../../directory/key-sources.js';
import { protocolOf } from '../../protocols/index.js';
import { BARRED_REQUEST_HEADER } from '../../protocols/provider-account.js';
import { strippedPrefix } from './backend-target.js';
import type { ClientRequest } from './client-side.js';
import { connectionOptions, REQUEST_ROLES, Role } from './header-names.js';

const roleOf = (name: string) =>
  REQUEST_ROLES.get(name) ?? (name.startsWith('x-forwarded-') ? Role.Forwarding : undefined);

export function addIdentityHeaders(headers: string[], { tenant, caller }: Ruling): void {
  headers.push('x-tenant-id', tenant.tenantId);
  if (caller) headers.push('x-consumer-id', caller.consumerId);
  if (caller?.key.customerId) headers.push('x-customer-id', caller.key.customerId);
}

/** The header that a JWT came in. The backend gets the value that was verified, and no second one. */
export const tokenHeader = ({ caller, credential }: Ruling) => caller?.bearer && credential!.source?.header;

const isAuthorization = (text: string, at: number) => at % 2 === 0 && text.toLowerCase() === 'authorization';

/** The upstream's own, else a key that came in a standard place. A backend with credentials of its own gets none. */
function keyForBackend({ route, caller, credential }: Ruling): string | undefined {
  const { apiKey, headers } = route!.mount!.upstream;
  if (apiKey || !caller || caller.bearer || headers?.some(isAuthorization)) return apiKey ?? undefined;
  return DEFAULT_KEY_SOURCES.includes(credential!.source!.name) ? credential!.secret : undefined;
}

function addForwardingHeaders(
  headers: string[],
  exchange: ClientRequest,
  prefix: string,
  preserveHost: boolean | undefined,
): void {
  const { request, viaTrustedProxy, peer } = exchange;
  const said = (name: string) => (viaTrustedProxy && (request.headers[name] as string | undefined)) || '';
  const earlierHops = said('x-forwarded-for');
  const host = exchange.host();
  headers.push('X-Forwarded-For', earlierHops ? `${earlierHops}, ${peer}` : peer);
  headers.push('X-Forwarded-Proto', said('x-forwarded-proto') || exchange.protocol());
  if (host) headers.push('X-Forwarded-Host', said('x-forwarded-host') || host);
  if (prefix) headers.push('X-Forwarded-Prefix', said('x-forwarded-prefix').replace(/\/$/, '') + prefix);
  if (host && preserveHost) headers.push('host', host);
}

/** The client's headers in their order and letter case, less the gateway's own, then the gateway's. */
export function backendRequestHeaders(exchange: ClientRequest, ruling: Ruling): string[] {
  const { rawHeaders, headers: given } = exchange.request;
  const { upstream } = ruling.route!.mount!;
  const keyHeaders = ruling.tenant.keySources.headers;
  const apiKey = keyForBackend(ruling);
  const token = tokenHeader(ruling);
  const prefix = strippedPrefix(upstream);
  const hopByHop = connectionOptions(given.connection);
  const headers: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const written = rawHeaders[index]!.toLowerCase();
    const name = hyphenated(written);
    const role = roleOf(name);
    const isReplaced = name === token || (apiKey && name === 'x-api-key') || (prefix && name === 'x-forwarded-prefix');
    if (isReplaced || keyHeaders.has(name) || hopByHop?.has(written)) continue;
    if (role === undefined || (role === Role.Forwarding && exchange.viaTrustedProxy))
      headers.push(rawHeaders[index]!, rawHeaders[index + 1]!);
  }

  if (apiKey) headers.push('x-api-key', apiKey);
  if (token && !(apiKey && token === 'x-api-key')) headers.push(token, given[token] as string);
  addIdentityHeaders(headers, ruling);
  headers.push('x-request-id', exchange.requestId);
  addForwardingHeaders(headers, exchange, prefix, upstream.preserveHost);
  return upstream.headers || upstream.protocol ? withOwnHeaders(headers, ruling) : headers;
}

/** Both lists are flat: each name, then its value. */
export function replaceHeaders(headers: string[], own: string[], isDropped?: (name: string) => boolean): string[] {
  const nameAt = (list: string[], at: number) => hyphenated(list[at - (at % 2)]!.toLowerCase());
  const names = new Set(own.map((_, at) => nameAt(own, at)));
  return [...headers.filter((_, at) => !names.has(nameAt(headers, at)) && !isDropped?.(nameAt(headers, at))), ...own];
}

/** A provider gets its own key and none of the consumer's, and is asked for an answer that can be edited. */
function withOwnHeaders(headers: string[], ruling: Ruling): string[] {
  const { mount } = ruling.route!;
  const { apiKey, headers: own = [] } = mount!.upstream;
  const provider = protocolOf(mount)?.provider;
  if (!provider) return replaceHeaders(headers, own);
  const set = replaceHeaders([...(apiKey ? provider.keyHeader(apiKey) : []), 'Accept-Encoding', 'identity'], own);
  return replaceHeaders(headers, set, (name) => name === tokenHeader(ruling) || BARRED_REQUEST_HEADER.test(name));
}
