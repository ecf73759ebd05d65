import { LRUCache } from 'lru-cache';
import { AddressRanges } from '#libs/address';
import type { KeyEntry } from '#libs/catalog';
import { OperationList, parseRoutePattern, type Route, RouteTable } from '#libs/policy';

/** Many keys have the same lists. By their JSON, of which this much is kept. */
const compiled = new LRUCache<string, Restrictions>({ maxSize: 2 ** 20, sizeCalculation: (_, json) => json.length });

/** A request, as far as restrictions go. */
export interface Restricted {
  address(): string | undefined;
  /** Once its operations are known. */
  readonly inspection?: { messages: { operation: string | undefined; isOpenToAll?: boolean }[] };
}

/** A key's `allowedAddresses`, `allowedEndpoints` and `allowedOperations`. */
export class Restrictions {
  private readonly addresses: AddressRanges | undefined;
  private readonly endpoints: RouteTable<true> | undefined;
  private readonly operations: OperationList | undefined;

  static of(key: KeyEntry): Restrictions | undefined {
    const { allowedAddresses, allowedEndpoints, allowedOperations } = key;
    if (!allowedAddresses && !allowedEndpoints && !allowedOperations) return undefined;
    const json = JSON.stringify([allowedAddresses, allowedEndpoints, allowedOperations]);
    const restrictions = compiled.get(json) ?? new Restrictions(key);
    compiled.set(json, restrictions);
    return restrictions;
  }

  private constructor({ allowedAddresses, allowedEndpoints, allowedOperations }: KeyEntry) {
    this.addresses = allowedAddresses ? new AddressRanges(allowedAddresses) : undefined;
    this.endpoints = allowedEndpoints ? new RouteTable() : undefined;
    this.operations = allowedOperations ? new OperationList(allowedOperations) : undefined;
    for (const route of allowedEndpoints ?? []) this.endpoints!.add(parseRoutePattern(route), true);
  }

  /** Undefined if they have nothing against the call. Without a route, only its address counts. */
  objection(request: Restricted, route?: Route): string | undefined {
    if (this.addresses) {
      const address = request.address();
      if (address === undefined) return 'This API key may be used only from certain addresses, and none was given.';
      if (!this.addresses.has(address)) return `This API key may not be used from ${address.slice(0, 64)}.`;
    }
    if (route?.readings.some((reading) => this.endpoints?.match(route.method, reading).length === 0))
      return 'This API key may not call this endpoint.';
    for (const { operation, isOpenToAll } of (this.operations && request.inspection?.messages) ?? []) {
      if (isOpenToAll) continue;
      if (!operation) return 'This API key may use only certain operations, and this request names none.';
      if (!this.operations!.covers(operation)) return `This API key may not use "${operation}".`;
    }
    return undefined;
  }
}
