import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** Reads `1.2.3.4`, `1.2.3.4:80`, `::1`, `[::1]:80` and `::ffff:1.2.3.4`. */
function parseAddress(text: string): Address | undefined {
  const bare = text
    .trim()
    .replace(/^\[(.*)\](?::\d+)?$/, '$1')
    .replace(/^([\d.]+):\d+$/, '$1')
    .replace(/%.*$/, '');
  return ipaddr.IPv4.isValidFourPartDecimal(bare) || ipaddr.IPv6.isValid(bare) ? ipaddr.process(bare) : undefined;
}

function parseRange(text: string): [Address, number] {
  const [address, bits] = text.includes('/') ? ipaddr.parseCIDR(text) : [ipaddr.parse(text), undefined];
  if (address instanceof ipaddr.IPv6 && address.isIPv4MappedAddress()) {
    return [address.toIPv4Address(), Math.max(0, (bits ?? 128) - 96)];
  }
  return [address, bits ?? (address.kind() === 'ipv4' ? 32 : 128)];
}

/** Finds who is calling, behind the proxies that the operator trusts. */
export class ClientAddresses {
  private readonly ranges: [Address, number][];
  private readonly trustByAddress = new LRUCache<string, boolean>({ max: 1000 });

  constructor(trustedProxies: string[]) {
    this.ranges = trustedProxies.map(parseRange);
  }

  isTrusted(text: string): boolean {
    if (this.ranges.length === 0) return false;
    let trusted = this.trustByAddress.get(text);
    if (trusted === undefined) {
      const address = parseAddress(text);
      trusted = this.ranges.some((range) => address?.kind() === range[0].kind() && address.match(range));
      this.trustByAddress.set(text, trusted);
    }
    return trusted;
  }

  /** Each proxy appends its own peer, so the client is the last address that is not a trusted proxy's. */
  of(socketAddress: string | undefined, forwardedFor?: string | string[]): string {
    let client = socketAddress ?? '';
    const hops = this.isTrusted(client) ? String(forwardedFor ?? '').split(',') : [];
    while (hops.length > 0 && this.isTrusted(client)) {
      const hop = parseAddress(hops.pop()!);
      if (!hop) break;
      client = hop.toString();
    }
    return client;
  }
}

/** What one client can be assumed to control: an IPv4 address, or an IPv6 /64. */
export function addressBucket(text: string): string {
  const address = parseAddress(text);
  if (address instanceof ipaddr.IPv6) return new ipaddr.IPv6([...address.parts.slice(0, 4), 0, 0, 0, 0]).toString();
  return address?.toString() ?? 'unknown';
}
