import { estimatesOf, type Meters, type Units } from './meters.js';
import { DEFAULT_CURRENCY, toCounted } from './money.js';
import { hasPrice } from './operations.js';
import { findModelApi, isModelProtocol, protocolRoutes, usesTokens } from './protocols.js';
import { parseRoutePattern, type RoutePattern, samplePath, splitRoute } from './route-pattern.js';
import { INPUT_TOKENS, OUTPUT_TOKENS, TOKENS } from './tariff.js';
import { type Endpoint, fullRoute, type Upstream } from './upstream.js';

export const DEFAULT_COST = 1;
const NO_UNITS: string[] = [];

export interface DeclaredEndpoint {
  /** As consumers call it, prefix included. */
  route: string;
  pattern: RoutePattern;
  cost: number;
  public: boolean;
  description: string | undefined;
  hidden: boolean;
  /** These three are undefined for none. */
  meters: Meters | undefined;
  /** What a call is admitted on: the meters' estimates, and the price. */
  estimates: Units | undefined;
  /** The unit of its price. */
  pricedIn: string | undefined;
  /** The units whose amounts depend on the request's operation. */
  operationUnits: string[];
}

export function declare(
  { cost = DEFAULT_COST, description, price, ...given }: Endpoint,
  { pathPrefix, currency }: Pick<Upstream, 'pathPrefix' | 'currency'>,
): DeclaredEndpoint {
  const route = fullRoute(pathPrefix, given.route);
  const meters = given.meters && Object.keys(given.meters).length > 0 ? given.meters : undefined;
  const estimates = meters && estimatesOf(meters);
  const pricedIn = price ? (currency ?? DEFAULT_CURRENCY) : undefined;
  return {
    route,
    pattern: parseRoutePattern(route),
    cost,
    public: given.public ?? false,
    description,
    hidden: given.hidden ?? false,
    meters,
    estimates: pricedIn ? { ...estimates, [pricedIn]: toCounted(price!, pricedIn) } : estimates,
    pricedIn,
    operationUnits: NO_UNITS,
  };
}

export const hasUnit = ({ estimates, operationUnits }: DeclaredEndpoint, unit: string) =>
  estimates?.[unit] !== undefined || operationUnits.includes(unit);

/** The units that an upstream's calls get from its protocol and its operations. */
export function unitsOfOperations({ protocol, currency }: Partial<Upstream>, hasPrices: boolean): string[] {
  const money = hasPrices ? [currency ?? DEFAULT_CURRENCY] : [];
  return isModelProtocol(protocol) ? [TOKENS, INPUT_TOKENS, OUTPUT_TOKENS, ...money] : money;
}

/** An upstream's own endpoints, then those of its protocol that it does not declare itself. */
export function* declaring(upstream: Upstream): Generator<DeclaredEndpoint> {
  const { protocol, url, pathPrefix } = upstream;
  const units = unitsOfOperations(upstream, upstream.operations?.some(hasPrice) ?? false);
  const canonicalOf = (route: string) => parseRoutePattern(fullRoute(pathPrefix, route)).canonical;
  const own = new Set<string>();
  const withUnits = (given: Endpoint) => {
    const endpoint = declare(given, upstream);
    const { method = 'POST', canonical } = endpoint.pattern;
    const hasThem = isModelProtocol(protocol)
      ? usesTokens(findModelApi(protocol, method, samplePath(endpoint.pattern)))
      : protocol && method === 'POST';
    if (hasThem) endpoint.operationUnits = units;
    own.add(canonical);
    return endpoint;
  };
  for (const given of upstream.endpoints ?? []) yield withUnits(given);
  for (const route of protocolRoutes(protocol, url))
    if (!own.has(canonicalOf(route)) && !own.has(canonicalOf(splitRoute(route).path))) yield withUnits({ route });
}
