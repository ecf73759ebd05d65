import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

export const withoutPort = (text: string) => text.replace(/^\[(.*)\](?::\d+)?$/, '$1').replace(/^([\d.]+):\d+$/, '$1');

/** Reads `1.2.3.4`, `1.2.3.4:80`, `::1`, `[::1]:80` and `::ffff:1.2.3.4`. */
function parseAddress(text: string): Address | undefined {
  const bare = withoutPort(text.trim()).replace(/%.*$/, '');
  return ipaddr.IPv4.isValidFourPartDecimal(bare) || ipaddr.IPv6.isValid(bare) ? ipaddr.process(bare) : undefined;
}

function parseRange(text: string): [Address, number] {
  const [address, bits] = text.includes('/') ? ipaddr.parseCIDR(text) : [ipaddr.parse(text), undefined];
  if (address instanceof ipaddr.IPv6 && address.isIPv4MappedAddress()) {
    return [address.toIPv4Address(), Math.max(0, (bits ?? 128) - 96)];
  }
  return [address, bits ?? (address.kind() === 'ipv4' ? 32 : 128)];
}

/** `203.0.113.7`, `203.0.113.0/24` or their IPv6 forms. Shorthands such as `10.1` or `010.0.0.1` are read in several ways, and are none. */
export function isAddressRange(text: string): boolean {
  const [, address = '', bits = '0'] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  if (ipaddr.IPv4.isValidFourPartDecimal(address)) return Number(bits) <= 32;
  return ipaddr.IPv6.isValid(address) && Number(bits) <= 128;
}

export class AddressRanges {
  private readonly ranges: [Address, number][];

  constructor(ranges: string[]) {
    this.ranges = ranges.map(parseRange);
  }

  has(text: string): boolean {
    const address = parseAddress(text);
    return this.ranges.some((range) => address?.kind() === range[0].kind() && address.match(range));
  }
}

/** Finds who is calling, behind the proxies that the operator trusts. */
export class ClientAddresses {
  private readonly proxies: AddressRanges | undefined;
  private readonly trustByAddress = new LRUCache<string, boolean>({ max: 1000 });

  constructor(trustedProxies: string[]) {
    this.proxies = trustedProxies.length > 0 ? new AddressRanges(trustedProxies) : undefined;
  }

  isTrusted(text: string): boolean {
    if (!this.proxies) return false;
    let trusted = this.trustByAddress.get(text);
    if (trusted === undefined) {
      trusted = this.proxies.has(text);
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
