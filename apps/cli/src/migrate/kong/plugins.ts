import {
  type Consumer,
  type DeckFile,
  finder,
  type Group,
  type KongRoute,
  type PluginEntry,
  type Service,
} from './deck-file.js';

interface Scope {
  service?: Service;
  route?: KongRoute;
  consumer?: Consumer;
  group?: Group;
}

export interface Plugin extends Scope {
  name: string;
  config: Record<string, unknown>;
  entry: PluginEntry;
  /** How the report names it. */
  about: string;
  /** Its place in Kong's order of precedence. The lowest runs. */
  rank: number;
}

/** By consumer, group, route and service, the most specific first. */
const PRECEDENCE = ['crs', 'grs', 'cr', 'cs', 'gr', 'gs', 'rs', 'c', 'g', 'r', 's', ''];

export const consumerName = ({ username, custom_id, id }: Consumer) => username ?? custom_id ?? id ?? 'unnamed';
export const routeName = ({ name, id, paths }: KongRoute) => name ?? id ?? paths[0] ?? 'unnamed';
export const serviceName = ({ name, id, host }: Service) => name ?? id ?? host ?? 'unnamed';

function describe(name: string, { consumer, group, route, service }: Scope): string {
  const parts = [
    consumer && `consumer ${consumerName(consumer)}`,
    group && `group ${group.name}`,
    route && `route ${routeName(route)}`,
    service && `service ${serviceName(service)}`,
  ].filter(Boolean);
  return parts.length > 0 ? `${name} on ${parts.join(' and ')}` : `global ${name}`;
}

/** Every plugin, wherever the file nests it. */
export function listPlugins(deck: DeckFile, routes: KongRoute[]): Plugin[] {
  const [findService, findRoute] = [finder('service', deck.services), finder('route', routes)];
  const [findConsumer, findGroup] = [
    finder('consumer', deck.consumers),
    finder('consumer group', deck.consumer_groups),
  ];
  const within = (entries: PluginEntry[], place: Scope) =>
    entries.map((entry): Plugin => {
      const scope = {
        consumer: place.consumer ?? findConsumer(entry.consumer),
        group: place.group ?? findGroup(entry.consumer_group),
        route: place.route ?? findRoute(entry.route),
        service: place.service ?? findService(entry.service),
      };
      const letters = [scope.consumer ? 'c' : scope.group && 'g', scope.route && 'r', scope.service && 's'].join('');
      const config = { ...deck._plugin_configs?.[entry._config ?? ''], ...entry.config };
      return {
        ...scope,
        name: entry.name,
        config,
        entry,
        about: describe(entry.name, scope),
        rank: PRECEDENCE.indexOf(letters),
      };
    });
  return [
    ...within(deck.plugins, {}),
    ...deck.services.flatMap((service) => within(service.plugins, { service })),
    ...routes.flatMap((route) => within(route.plugins, { route })),
    ...deck.consumers.flatMap((consumer) => within(consumer.plugins, { consumer })),
    ...deck.consumer_groups.flatMap((group) => within(group.plugins, { group })),
  ];
}

/** Of each plugin, only its most specific instance runs. Between two groups, the first by name does. */
export function running(candidates: Plugin[], { route, service }: Scope): Plugin[] {
  const winners = new Map<string, Plugin>();
  for (const plugin of candidates) {
    if ((plugin.route ?? route) !== route || (plugin.service ?? service) !== service) continue;
    const rival = winners.get(plugin.name);
    const comesFirst = plugin.rank === rival?.rank && (plugin.group?.name ?? '') < (rival.group?.name ?? '');
    if (!rival || plugin.rank < rival.rank || comesFirst) winners.set(plugin.name, plugin);
  }
  return [...winners.values()];
}
