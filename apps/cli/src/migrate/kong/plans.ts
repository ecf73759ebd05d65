import type { Rule } from '#libs/policy';
import type { Migration } from '../migration.js';
import type { RouteMap } from '../route-map.js';
import type { Group } from './deck-file.js';
import { joinNamespaces, type Limit, readLimit } from './limits.js';
import { type Plugin, running } from './plugins.js';
import type { PathOfRoute } from './routes.js';

function append<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  if (!lists.get(key)?.push(item)) lists.set(key, [item]);
}

/**
 * Weir applies every rule that covers a call, and Kong one instance of a plugin. So each instance becomes rules for just the
 * routes on which it wins, and consumers with different winners get different plans.
 */
export class KongPlans {
  private readonly limits: Map<Plugin, Limit>;
  private readonly leaders: Map<Plugin, Plugin>;
  /** Those of no consumer or group. */
  private readonly general: Plugin[];
  private readonly personal = new Map<unknown, Plugin[]>();
  /** On each route, the instances that count across callers, in its upstream's plan. */
  private readonly shared = new Map<PathOfRoute, Plugin[]>();
  private readonly used = new Set<Plugin>();
  private readonly planIds = new Map<string, string | undefined>();
  private readonly usualPlans = new Map<string, ReturnType<KongPlans['makePlans']>>();

  constructor(
    plugins: Plugin[],
    private readonly map: RouteMap<PathOfRoute>,
    private readonly migration: Migration,
  ) {
    this.limits = new Map(plugins.map((plugin) => [plugin, readLimit(plugin, migration.report)]));
    this.leaders = joinNamespaces(this.limits, migration.report);
    this.general = plugins.filter(({ consumer, group }) => !consumer && !group);
    const others = plugins.filter(({ consumer, group }) => consumer ?? group);
    for (const plugin of others) append(this.personal, plugin.consumer ?? plugin.group, plugin);
    for (const path of map.routes) {
      const isShared = (plugin: Plugin) =>
        this.limits.get(plugin)!.countsFor === 'all' && running([plugin, ...others], path).includes(plugin);
      this.shared.set(
        path,
        running(this.general, path).filter((plugin) => path.isPublic || isShared(plugin)),
      );
    }
  }

  /** The ids of the plans for a consumer's customer and for each of its keys. Without a consumer: for a new one. */
  plansFor(name: string, groups: Group[], consumer?: object) {
    const inherited = [...this.general, ...groups.flatMap((group) => this.personal.get(group) ?? [])];
    const own = this.personal.get(consumer);
    if (own) return this.makePlans(name, [...inherited, ...own]);
    const groupNames = groups
      .filter((group) => this.personal.has(group))
      .map((group) => group.name)
      .sort();
    const id = JSON.stringify(groupNames);
    if (!this.usualPlans.has(id))
      this.usualPlans.set(id, this.makePlans(groupNames.join('+') || 'standard', inherited));
    return this.usualPlans.get(id)!;
  }

  /** Call last. */
  reportUnused(): void {
    for (const plugin of this.limits.keys())
      if (!this.used.has(plugin))
        this.migration.report.add(
          'dropped',
          plugin.about,
          'It applies to no consumer or route that is carried over, or a more specific one always wins.',
        );
  }

  /** Without a consumer, Kong counts by address. */
  readonly sharedRules = (paths: PathOfRoute[]): Rule[] =>
    [...this.winsOf(paths, (path) => this.shared.get(path)!)].flatMap(([plugin, won]) => {
      const { rules, countsFor, per } = this.limits.get(plugin)!;
      const isSplit = this.map.routes.some(
        (path) => !paths.includes(path) && this.shared.get(path)!.some((each) => this.leaderOf(each) === plugin),
      );
      if (isSplit)
        this.migration.report.add(
          'laxer',
          plugin.about,
          'Where it counts across callers, it now counts apart for each path prefix.',
        );
      const endpoints = this.map.endpointsOf(won, paths);
      return rules.map((rule) => ({ ...rule, endpoints, per: countsFor === 'all' ? per : ['address'] }));
    });

  private winsOf(paths: PathOfRoute[], winnersOn: (path: PathOfRoute) => Plugin[]): Map<Plugin, PathOfRoute[]> {
    const wins = new Map<Plugin, PathOfRoute[]>();
    for (const path of paths) {
      for (const plugin of winnersOn(path)) {
        this.used.add(plugin);
        append(wins, this.leaderOf(plugin), path);
      }
    }
    return wins;
  }

  private leaderOf(plugin: Plugin): Plugin {
    return this.leaders.get(plugin) ?? plugin;
  }

  private makePlans(name: string, candidates: Plugin[]) {
    const { map, migration } = this;
    const rules = { customer: [] as Rule[], key: [] as Rule[] };
    const keyed = map.routes.filter((path) => !path.isPublic);
    const wins = this.winsOf(keyed, (path) =>
      running(candidates, path).filter((plugin) => !this.shared.get(path)!.includes(plugin)),
    );
    // A file of consumers alone has no routes.
    if (map.routes.length === 0) {
      for (const plugin of running(candidates, {})) {
        this.used.add(plugin);
        wins.set(plugin, []);
      }
    }
    for (const [plugin, won] of wins) {
      const limit = this.limits.get(plugin)!;
      if (limit.countsFor === 'all' && !plugin.consumer)
        migration.report.add(
          'laxer',
          plugin.about,
          'It counts apart for each consumer, so that one with a limit of its own is not held to both.',
        );
      const endpoints = map.endpointsOf(won);
      rules[limit.countsFor === 'credential' ? 'key' : 'customer'].push(
        ...limit.rules.map((rule) => ({ ...rule, endpoints, per: limit.per })),
      );
    }
    return { customer: this.planId(name, rules.customer), key: this.planId(`${name}-per-key`, rules.key) };
  }

  private planId(name: string, rules: Rule[]): string | undefined {
    const json = JSON.stringify(rules);
    if (!this.planIds.has(json)) this.planIds.set(json, this.migration.addPlan(name, rules));
    return this.planIds.get(json);
  }
}
