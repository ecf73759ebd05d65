import { isUtf8 } from 'node:buffer';
import { decodeJwt } from 'jose';
import { addressBucket } from '#libs/address';
import { claimOf, parameterValue, type PathReading, type PerValues, type RoutePattern } from '#libs/policy';
import { hyphenated } from '../directory/key-sources.js';
import type { Identity } from '../directory/identity/identity.js';
import type { Inquiry } from './inquiry.js';

/** A request that repeats a header or parameter spends a counter for each value, up to this many for one rule. */
export const MAX_VALUES_PER_REQUEST = 8;

export interface ValueContext {
  inquiry: Pick<Inquiry, 'target' | 'rawHeaders' | 'headers' | 'address' | 'inspection'>;
  identity: Identity;
  readings: PathReading[];
  operation?: string;
  /** Where a path parameter may be named, the closest first. */
  routes(): { route: string; pattern: RoutePattern }[];
}

/** Every value that a backend might take. The empty text stands for none. */
type Reader = (name: string, context: ValueContext) => string[];

/** A comma and a space are how repeated headers are joined on the way. These have them within one value. */
const HOLDS_COMMAS = new Set(['user-agent', 'authorization', 'cookie']);

/** Node gives a header's bytes as characters. If they are UTF-8, that is what an admin will type to look one up. */
function asText(value: string): string {
  const bytes = /[\x80-\xff]/.test(value) && !/[\u0100-\uffff]/.test(value) && Buffer.from(value, 'latin1');
  return bytes && isUtf8(bytes) ? bytes.toString() : value;
}

const header: Reader = (name, { inquiry: { rawHeaders, headers } }) => {
  const isNamed = (written: string) => hyphenated(written.trim().toLowerCase()) === name;
  const values = rawHeaders.filter((_, at) => at % 2 === 1 && isNamed(rawHeaders[at - 1]!)).map(asText);
  // A header that `Connection` names never reaches the backend.
  if (headers.connection?.split(',').some(isNamed)) values.push('');
  return values.flatMap((value) => (HOLDS_COMMAS.has(name) ? value : value.split(', '))).map((value) => value.trim());
};

/** Some frameworks ignore a name's letter case, and others read `user[]` as `user`. */
const query: Reader = (name, { inquiry: { target } }) => {
  const pairs = new URLSearchParams(target.includes('?') ? target.slice(target.indexOf('?')) : '');
  const wanted = name.toLowerCase();
  return [...pairs].flatMap(([given, value]) => (given.split('[', 1)[0]!.toLowerCase() === wanted ? value : []));
};

const param: Reader = (name, context) => {
  const routes = context.routes();
  const valueIn = (reading: string[]) => routes.map((route) => parameterValue(route, name, reading)).find(Boolean);
  return context.readings.flatMap((reading) => valueIn(reading) ?? []);
};

/** Only a token that has been verified has claims. */
const claim: Reader = (name, { identity: { caller, credential } }) => {
  const value = caller?.bearer?.issuerId ? claimOf(decodeJwt(credential!.secret), name) : undefined;
  return value === undefined ? [] : [typeof value === 'string' ? value : JSON.stringify(value)];
};

const address: Reader = (_, { inquiry }) => {
  const known = inquiry.address();
  return known ? [addressBucket(known)] : [];
};

/** Some frameworks let a query's parameter take the place of the body's field. */
const body: Reader = (path, context) =>
  [...(context.inquiry.inspection?.values.get(path) ?? []), ...query(path, context)].map((value) =>
    value.trim().toLowerCase(),
  );

const operation: Reader = (_, context) => (context.operation ? [context.operation.toLowerCase()] : []);

const READERS: Record<string, Reader> = { header, query, param, claim, address, body, operation };

/** Each combination of the sources' values. It stops at one more than a request may have. */
export function valuesOf(sources: string[], context: ValueContext): PerValues[] {
  let combinations: PerValues[] = [[]];
  for (const source of sources) {
    const [kind] = source.split(':', 1) as [string];
    const found = READERS[kind]!(source.slice(kind.length + 1), context);
    const distinct = [...new Set(found.length > 0 ? found : [''])].slice(0, MAX_VALUES_PER_REQUEST + 1);
    combinations = combinations
      .flatMap((earlier) => distinct.map((value) => [...earlier, value || null]))
      .slice(0, MAX_VALUES_PER_REQUEST + 1);
  }
  return combinations;
}
