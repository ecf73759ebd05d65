import type { Rule } from '#libs/policy';
import type { Migration, SourceFile } from '../migration.js';
import type { Report } from '../report.js';
import { type OldRoute, RouteMap, withMethods } from '../route-map.js';
import { defaultHeaderOf, ruleOf } from './limits.js';
import { type GlobalOptions, type OcelotRoute, READ_FIELDS, readOcelotFiles } from './ocelot-file.js';
import type { Target, Upstream } from '#libs/policy';
import { asTargets } from '../targets.js';

interface LimitedRoute extends OldRoute {
  rule: Rule | undefined;
}

const CLOSING = /^(?:AuthenticationOptions|RouteClaimsRequirement|SecurityOptions|DelegatingHandlers)$/i;
const ROUTE_DEFAULTS = {
  RouteIsCaseSensitive: false,
  ReRouteIsCaseSensitive: false,
  Priority: 1,
  DangerousAcceptAnyServerCertificateValidator: false,
};

const saysSomething = (value: unknown): boolean =>
  typeof value === 'object' && value !== null ? Object.values(value).some(saysSomething) : Boolean(value);

/** The settings that may keep callers out, which Weir does not carry over. */
function closingSettings(route: OcelotRoute, global: GlobalOptions): string[] {
  const allowsAnyone = (value: unknown) => /"AllowAnonymous":true/i.test(JSON.stringify(value));
  const given = new Map(
    [...Object.entries(global), ...Object.entries(route)]
      .filter(([name, value]) => CLOSING.test(name) && saysSomething(value))
      .map(([name, value]) => [name.toLowerCase(), { name, value }]),
  );
  return [...given.values()].flatMap(({ name, value }) => (allowsAnyone(value) ? [] : name));
}

/** Weir can put a fixed path in place of a fixed prefix, and rewrites nothing else. */
function backendOf(
  route: OcelotRoute,
  global: GlobalOptions,
  pathPrefix: string,
  balance: (targets: Target[]) => Pick<Upstream, 'url' | 'targets'>,
): OldRoute['backend'] | string {
  const { UpstreamPathTemplate: from, DownstreamPathTemplate: to, DownstreamHostAndPorts: hosts } = route;
  if (!hosts[0] || !to)
    return 'It has no DownstreamHostAndPorts or DownstreamPathTemplate. Weir does not discover services.';
  if (`${from}${to}`.includes('?')) return 'Its templates have a query, which Weir does not match or rewrite.';
  const rest = from.slice(pathPrefix === '/' ? 0 : pathPrefix.length).replace(/\/$/, '');
  const whole = to.replace(/\/$/, '');
  const base = whole.slice(0, whole.length - rest.length);
  if (!whole.endsWith(rest) || base.includes('{'))
    return 'It moves or renames parts of the path. Weir can only replace a fixed prefix.';
  const scheme = (route.DownstreamScheme || global.DownstreamScheme || 'http').toLowerCase().replace(/^ws/, 'http');
  const stripPrefix = base !== pathPrefix || undefined;
  // Without a load balancer, Ocelot calls only the first host.
  const used = saysSomething(route.LoadBalancerOptions ?? global.LoadBalancerOptions) ? hosts : [hosts[0]];
  const targets = used.map(({ Host, Port }) => ({
    url: `${scheme}://${Host}${Port ? `:${Port}` : ''}${stripPrefix ? base : ''}`,
    weight: 1,
  }));
  return { ...balance(targets), pathPrefix, stripPrefix };
}

function reportRest(route: OcelotRoute, closing: string[], about: string, report: Report): void {
  for (const name of closing)
    report.add(
      'laxer',
      about,
      `Its ${name} is not carried over, so it needs a Weir key, and any will do. For tokens, add an issuer.`,
    );
  report.addUnread(
    about,
    route,
    [...READ_FIELDS.route, ...Object.keys(route).filter((name) => CLOSING.test(name))],
    ROUTE_DEFAULTS,
  );
}

/** Ocelot has no keys: its routes are public, and its limits count by a header. */
export async function fromOcelot(files: SourceFile[], migration: Migration): Promise<void> {
  const { report } = migration;
  const { routes, global } = await readOcelotFiles(files, report);
  report.addUnread('GlobalConfiguration', global, READ_FIELDS.global);
  const defaultHeader = defaultHeaderOf([global, ...routes].map(({ RateLimitOptions }) => RateLimitOptions));
  const map = new RouteMap<LimitedRoute>(migration);
  for (const route of routes) {
    const { UpstreamPathTemplate: template, UpstreamHttpMethod: methods } = route;
    const about = `route ${[methods.join(',').toUpperCase(), template].filter(Boolean).join(' ')}`;
    const closing = closingSettings(route, global);
    const pathPrefix = /^(?:\/[^/{?]+(?=[/?]|$))*/.exec(template)![0] || '/';
    const backend = backendOf(route, global, pathPrefix, (targets) => asTargets(targets, about, report));
    if (typeof backend === 'string') {
      map.drop(about, backend, closing.length > 0 ? pathPrefix : undefined);
      continue;
    }
    reportRest(route, closing, about, report);
    // A placeholder at the end takes all the rest of the path. Of the path before it, a route of its own says more.
    const patterns = withMethods(methods, template.replace(/\/\{[^/{}]+\}$/, '/*'));
    const rule = ruleOf(route, global.RateLimitOptions, defaultHeader, about, migration);
    map.add({
      about,
      name: route.Key ?? (pathPrefix === '/' ? 'root' : pathPrefix),
      patterns,
      backend,
      isPublic: closing.length === 0,
      rule,
    });
  }
  map.finish((own) =>
    own.flatMap((route) => (route.rule ? [{ ...route.rule, endpoints: map.endpointsOf([route], own) }] : [])),
  );
  report.add(
    'differs',
    '',
    'The longest path prefix picks the backend. Below it, a path or method that no route lists gets 401 in place of 404.',
  );
}
