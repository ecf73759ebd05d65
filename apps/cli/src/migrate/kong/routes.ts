import { formatDuration, SECOND } from '#libs/policy';
import { type OldRoute, type RouteMap, withMethods } from '../route-map.js';
import type { Report } from '../report.js';
import { BOOKKEEPING, type DeckFile, type KongRoute, type Service } from './deck-file.js';
import { routeName, serviceName } from './plugins.js';
import type { Upstream } from '#libs/policy';
import { asTargets } from '../targets.js';

export interface PathOfRoute extends OldRoute {
  route: KongRoute;
  service: Service;
}

const SERVICE_FIELDS = ['url', 'protocol', 'host', 'port', 'path', 'enabled', 'read_timeout', 'routes', 'plugins'];
const SERVICE_DEFAULTS = { connect_timeout: 60_000, write_timeout: 60_000, retries: 5 };
const ROUTE_FIELDS = ['service', 'paths', 'methods', 'hosts', 'protocols', 'strip_path', 'preserve_host', 'plugins'];
const ROUTE_DEFAULTS = {
  https_redirect_status_code: 426,
  path_handling: 'v0',
  regex_priority: 0,
  request_buffering: true,
  response_buffering: true,
};
const ONE_SEGMENT = /^\(?(?:\?P?<(\w+)>|\?:)?(?:\\[dwS]|\[[^\]]+\])(?:\+|\{[\d,]+\})\)?$/;

/** A regular expression as a pattern, if each of its segments is plain text or matches any one segment. */
function fromRegex(source: string): string | undefined {
  const body = source.replace(/^\^/, '').replaceAll('\\/', '/');
  const rest = /(?:\/\(?(?:\?P?<\w+>)?\.[*+]\)?|\(\/\.\*\)\?)\$?$/.exec(body)?.[0];
  const trimmed = rest ? body.slice(0, -rest.length) : body.replace(/(?:\/\??)?\$?$/, '');
  const segments = (trimmed.match(/(?:\[[^\]]*\]|[^/])+/g) ?? []).map((segment, at) => {
    const parameter = ONE_SEGMENT.exec(segment);
    if (parameter) return `{${parameter[1] ?? `p${at}`}}`;
    return /^(?:[\w~:@=,.-]|\\[.-])+$/.test(segment) ? segment.replaceAll('\\', '') : undefined;
  });
  if (segments.includes(undefined)) return undefined;
  return `/${[...segments, ...(rest || !body.endsWith('$') ? ['*'] : [])].join('/')}`;
}

const literalStart = (path: string) => /^(?:\/[\w.~:@=,-]+(?=\/|$))*/.exec(path)![0] || '/';

function addressOf(service: Service, deck: DeckFile, report: Report): Pick<Upstream, 'url' | 'targets'> {
  const { protocol, host, port, path } = service;
  const written = service.url ?? `${protocol ?? 'http'}://${host}${port ? `:${port}` : ''}${path ?? ''}`;
  if (!URL.canParse(written)) return { url: written };
  const url = new URL(written);
  const balanced = deck.upstreams.find(({ name }) => name === url.hostname);
  const targets = balanced?.targets.filter(({ weight }) => weight !== 0) ?? [];
  if (balanced) report.addUnread(`upstream ${balanced.name}`, balanced, [...BOOKKEEPING, 'targets']);
  const urlAt = (at: string) =>
    `${url.protocol}//${url.username ? 'credentials@' : ''}${at}${url.pathname.replace(/\/$/, '')}`;
  const all = targets.map(({ target, weight }) => ({
    url: urlAt(target.replace(/(?<!:\d+)$/, ':8000')),
    weight: weight ?? 100,
  }));
  return all.length > 0 ? asTargets(all, `upstream ${balanced!.name}`, report) : { url: urlAt(url.host) };
}

function reportMatching(route: KongRoute, about: string, report: Report): void {
  if (route.hosts.length > 0)
    report.add('laxer', about, 'It answers on every host of the tenant, not only on those that it listed.');
  if (route.methods.length > 0)
    report.add(
      'laxer',
      about,
      'Other methods than those listed are forwarded too, for callers with a key. If the route is public, no limit of its own covers them.',
    );
  if (route.protocols.length > 0 && !route.protocols.includes('http'))
    report.add('laxer', about, 'It took only HTTPS. Weir leaves TLS to a load balancer before it.');
  if (route.headers || route.snis)
    report.add('laxer', about, 'It is matched by its path alone, without its headers or SNIs.');
  report.addUnread(about, route, [...BOOKKEEPING, ...ROUTE_FIELDS, 'headers', 'snis'], ROUTE_DEFAULTS);
}

export function addRoute(
  map: RouteMap<PathOfRoute>,
  deck: DeckFile,
  report: Report,
  { route, service, isPublic }: { route: KongRoute; service: Service | undefined; isPublic: boolean },
): void {
  const name = `route ${routeName(route)}`;
  const isForHttp =
    route.protocols.length === 0 || route.protocols.some((protocol) => /^(?:http|ws)s?$/.test(protocol));
  const obstacle = !service
    ? 'It has no service.'
    : service.enabled === false
      ? 'Its service is disabled.'
      : route.expression
        ? 'Weir does not read expressions.'
        : !isForHttp && 'It is not for HTTP.';
  const defaults = deck._info?.defaults;
  if (service)
    report.addUnread(`service ${serviceName(service)}`, service, [...BOOKKEEPING, ...SERVICE_FIELDS], SERVICE_DEFAULTS);
  if (!obstacle) reportMatching(route, name, report);

  for (const path of route.paths.length > 0 ? route.paths : ['/']) {
    const about = route.paths.length > 1 ? `${name} (${path})` : name;
    // Before format 3.0, any character that a URL would escape made a path a regular expression.
    const isRegex = path.startsWith('~') || (/^[012]/.test(deck._format_version ?? '') && /[^\w.~/%-]/.test(path));
    const regex = isRegex ? path.replace(/^~/, '') : undefined;
    const pattern = regex === undefined ? path.replace(/\/?$/, '/*') : fromRegex(regex);
    const pathPrefix =
      regex === undefined ? path.replace(/(.)\/$/, '$1') : literalStart(pattern ?? regex.replace(/^\^/, ''));
    const stripPrefix = (route.strip_path ?? defaults?.route?.strip_path ?? true) === true;
    const stripsMore =
      isRegex && stripPrefix && (pattern?.replace(/\/\*$/, '') !== pathPrefix || /\.[*+]/.test(regex!));
    const fault =
      obstacle ||
      (!pattern
        ? 'Its regular expression has no equal among route patterns.'
        : stripsMore && 'It strips all that its regular expression matches, and Weir strips only a fixed prefix.');
    if (fault) {
      map.drop(about, fault, isPublic || !isForHttp ? undefined : pathPrefix);
      continue;
    }
    if (isRegex)
      report.add(
        'laxer',
        about,
        `Its regular expression is now ${pattern}. Other paths below ${pathPrefix} are forwarded too, for callers with a key.`,
      );
    const basePath = service!.url?.replace(/^\w+:\/\/[^/]*/, '') ?? service!.path ?? '';
    const timeoutMs = Math.min(Math.max(service!.read_timeout ?? 60_000, 10), 3_600_000);
    const preserveHost = (route.preserve_host ?? defaults?.route?.preserve_host) === true || undefined;
    const backend = {
      ...addressOf(service!, deck, report),
      pathPrefix,
      stripPrefix,
      trailingSlash: (stripPrefix && pathPrefix !== '/' && /.\/$/.test(basePath)) || undefined,
      preserveHost,
      timeout: formatDuration(timeoutMs, SECOND),
    };
    map.add({
      about,
      name: route.name ?? serviceName(service!),
      patterns: withMethods(route.methods, pattern!),
      backend,
      isPublic,
      route,
      service: service!,
    });
  }
}
