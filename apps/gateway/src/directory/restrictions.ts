import { LRUCache } from 'lru-cache';
import { AddressRanges } from '#libs/address';
import type { KeyEntry } from '#libs/catalog';
import { parseRoutePattern, type Route, RouteTable } from '#libs/policy';

/** Many keys have the same lists. By their JSON, of which this much is kept. */
const compiled = new LRUCache<string, Restrictions>({ maxSize: 2 ** 20, sizeCalculation: (_, json) => json.length });

/** A key's `allowedAddresses` and `allowedEndpoints`. */
export class Restrictions {
  private readonly addresses: AddressRanges | undefined;
  private readonly endpoints: RouteTable<true> | undefined;

  static of({ allowedAddresses, allowedEndpoints }: KeyEntry): Restrictions | undefined {
    if (!allowedAddresses && !allowedEndpoints) return undefined;
    const json = JSON.stringify([allowedAddresses, allowedEndpoints]);
    const restrictions = compiled.get(json) ?? new Restrictions(allowedAddresses, allowedEndpoints);
    compiled.set(json, restrictions);
    return restrictions;
  }

  private constructor(addresses: string[] | null | undefined, endpoints: string[] | null | undefined) {
    this.addresses = addresses ? new AddressRanges(addresses) : undefined;
    this.endpoints = endpoints ? new RouteTable() : undefined;
    for (const route of endpoints ?? []) this.endpoints!.add(parseRoutePattern(route), true);
  }

  /** Undefined if they have nothing against the call. Without a route, only its address counts. */
  objection(client: { address(): string | undefined }, route?: Route): string | undefined {
    if (this.addresses) {
      const address = client.address();
      if (address === undefined) return 'This API key may be used only from certain addresses, and none was given.';
      if (!this.addresses.has(address)) return `This API key may not be used from ${address.slice(0, 64)}.`;
    }
    const isUnlisted = route?.readings.some((reading) => this.endpoints?.match(route.method, reading).length === 0);
    return isUnlisted ? 'This API key may not call this endpoint.' : undefined;
  }
}
