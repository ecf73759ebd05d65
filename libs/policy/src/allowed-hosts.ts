import { z } from 'zod';

const ENTRY = /^(\*\.)?([\w.-]{1,253}|\[[\da-f:.]{2,45}\])(?::(\d{1,5}))?$/i;

/** Hosts are compared as the URL parser spells them, which is how the gateway will read them. */
function readEntry(entry: string) {
  const [, wildcard, host, port] = ENTRY.exec(entry) ?? [];
  if (!host || !URL.canParse(`http://${host}:${port ?? ''}`)) return undefined;
  return { wildcard, hostname: new URL(`http://${host}`).hostname, port: port && Number(port) };
}

export const allowedHostSchema = z
  .string()
  .refine(readEntry, { error: 'must be a host and port, such as api.example.com:8443 or *.example.com:443' })
  .meta({ example: 'api.example.com:443' });

/** An entry without a port allows only the default port of the URL's scheme. */
export function isAllowedHost(url: string, entries: string[]): boolean {
  const { protocol, hostname, port } = new URL(url);
  const defaultPort = protocol === 'https:' ? 443 : 80;
  return entries.map(readEntry).some((entry) => {
    if (!entry || (entry.port ?? defaultPort) !== Number(port || defaultPort)) return false;
    return entry.wildcard ? hostname.endsWith(`.${entry.hostname}`) : hostname === entry.hostname;
  });
}
