import type { Verdict } from '../admission/verdict.js';
import type { ClientRequest } from './client-side.js';
import { connectionOptions, REQUEST_ROLES, Role } from './header-names.js';

/** CGI and its heirs read `x_tenant_id` as `x-tenant-id`, so that spelling is no way round. */
function roleOf(name: string): Role | undefined {
  const spelled = name.includes('_') ? name.replaceAll('_', '-') : name;
  return REQUEST_ROLES.get(spelled) ?? (spelled.startsWith('x-forwarded-') ? Role.Forwarding : undefined);
}

export function addIdentityHeaders(headers: string[], { tenant, caller }: Verdict): void {
  headers.push('x-tenant-id', tenant.tenantId);
  if (caller) headers.push('x-consumer-id', caller.key.consumerApiKeyId);
  if (caller?.key.customerId) headers.push('x-customer-id', caller.key.customerId);
}

/** The client's headers in their order and letter case, less the gateway's own, then the gateway's. */
export function backendRequestHeaders(exchange: ClientRequest, verdict: Verdict): string[] {
  const { request, viaTrustedProxy, peer } = exchange;
  const { rawHeaders, headers: given } = request;
  const hopByHop = connectionOptions(given.connection);
  const headers: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index]!.toLowerCase();
    const role = roleOf(name);
    const passes = role === undefined || (role === Role.Forwarding && viaTrustedProxy);
    if (passes && !hopByHop?.has(name)) headers.push(rawHeaders[index]!, rawHeaders[index + 1]!);
  }

  const apiKey = verdict.route!.mount!.upstream.apiKey ?? exchange.secret;
  if (apiKey) headers.push('x-api-key', apiKey);
  addIdentityHeaders(headers, verdict);

  const earlierHops = viaTrustedProxy && (given['x-forwarded-for'] as string | undefined);
  const protocol = (viaTrustedProxy && (given['x-forwarded-proto'] as string | undefined)) || 'http';
  const host = exchange.host();
  headers.push('x-request-id', exchange.requestId);
  headers.push('X-Forwarded-For', earlierHops ? `${earlierHops}, ${peer}` : peer, 'X-Forwarded-Proto', protocol);
  if (host) headers.push('X-Forwarded-Host', host);
  return headers;
}
