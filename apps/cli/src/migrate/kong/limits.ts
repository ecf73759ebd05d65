import { z } from 'zod';
import { groupBy, type Rule } from '#libs/policy';
import { listOf, shaped } from '../migration.js';
import type { Report } from '../report.js';
import { type Plugin, routeName, serviceName } from './plugins.js';

const PERIODS = ['second', 'minute', 'hour', 'day', 'month', 'year'] as const;
const amount = z.coerce.number().nullish();
const configSchema = z
  .object({
    ...(Object.fromEntries(PERIODS.map((period) => [period, amount])) as Record<
      (typeof PERIODS)[number],
      typeof amount
    >),
    limit: listOf(z.coerce.number()),
    window_size: listOf(z.coerce.number()),
    window_type: z.enum(['sliding', 'fixed']).nullish(),
    limit_by: z.string().nullish(),
    identifier: z.string().nullish(),
    header_name: z.string().nullish(),
    disable_penalty: z.boolean().nullish(),
  })
  .refine(({ limit, window_size }) => limit.length === window_size.length, {
    error: 'limit and window_size must be equally long',
  });

/** Where and how Kong keeps its counters. */
const STORAGE = /^(?:policy|strategy|redis|sync_rate|namespace|dictionary_name|lock_dictionary_name|fault_tolerant)/;
const DEFAULTS = {
  hide_client_headers: false,
  error_code: 429,
  error_message: 'API rate limit exceeded',
  retry_after_jitter_max: 0,
  enforce_consumer_groups: false,
};

export interface Limit {
  rules: Rule[];
  /** Whose calls a counter holds. Those of `all` may be split by `per`. */
  countsFor: 'consumer' | 'credential' | 'all';
  per?: string[];
}

export const isLimit = ({ name }: Plugin) => name === 'rate-limiting' || name === 'rate-limiting-advanced';

function countingOf(
  by: string,
  header: string | null | undefined,
  { about }: Plugin,
  report: Report,
): Omit<Limit, 'rules'> {
  if (by === 'consumer' || by === 'credential') return { countsFor: by };
  if (by === 'ip') return { countsFor: 'all', per: ['address'] };
  if (by === 'service') return { countsFor: 'all' };
  if (by === 'header' && header) {
    report.add('differs', about, 'Calls without the header share one counter, where Kong counted them by address.');
    return { countsFor: 'all', per: [`header:${header}`] };
  }
  report.add('laxer', about, `It counted by ${by.slice(0, 32)}, which Weir cannot, and now counts for each consumer.`);
  return { countsFor: 'consumer' };
}

export function readLimit(plugin: Plugin, report: Report): Limit {
  const { about, route, service } = plugin;
  const config = shaped(configSchema, plugin.config, about);
  report.addUnread(
    about,
    plugin.config,
    Object.keys(plugin.config).filter((name) => name in configSchema.shape || STORAGE.test(name)),
    DEFAULTS,
  );
  const { policy, strategy } = plugin.config;
  if (((plugin.name === 'rate-limiting' ? policy : strategy) ?? 'local') === 'local')
    report.add(
      'differs',
      about,
      'Kong counted it on each node, and Weir counts across all. If you ran several nodes, multiply the limit by their number.',
    );
  const slides = config.limit.length > 0 && config.window_type !== 'fixed';
  if (slides)
    report.add(
      'differs',
      about,
      "Weir's sliding window is exact where Kong's estimates, and refused calls spend nothing.",
    );
  const scope = route ? `${routeName(route)}-` : service ? `${serviceName(service)}-` : '';
  const windows = [
    ...PERIODS.flatMap((period) => (typeof config[period] === 'number' ? [{ limit: config[period], period }] : [])),
    ...config.limit.map((limit, at) => ({ limit, period: `${config.window_size[at]}s` })),
  ];
  if (windows.length === 0) report.add('dropped', about, 'It sets no limit.');
  if (windows.some(({ limit }) => !Number.isInteger(limit)))
    report.add('differs', about, 'Its limit has a fraction, and is rounded.');
  return {
    ...countingOf(config.limit_by ?? config.identifier ?? 'consumer', config.header_name, plugin, report),
    rules: windows.map(({ limit, period }) => ({
      name: scope.slice(-40) + period,
      limit: Math.round(limit),
      period,
      algorithm: slides ? 'sliding-window' : undefined,
    })),
  };
}

/** Plugins with one `namespace` share their counters in Kong. This gives each the first that is alike, whose rules stand for both. */
export function joinNamespaces(limits: Map<Plugin, Limit>, report: Report): Map<Plugin, Plugin> {
  const leaders = new Map<Plugin, Plugin>();
  const termsOf = (plugin: Plugin) =>
    JSON.stringify(limits.get(plugin), (name, value: unknown) => (name === 'name' ? undefined : value));
  for (const [namespace, sharing] of groupBy([...limits.keys()], ({ config }) => config.namespace)) {
    if (!namespace) continue;
    const kinds = groupBy(sharing, termsOf);
    for (const alike of kinds.values()) for (const plugin of alike) leaders.set(plugin, alike[0]!);
    for (const { about } of kinds.size > 1 ? sharing : [])
      report.add(
        'laxer',
        about,
        'It shared its counter with plugins of its namespace that have other limits, and now counts apart from those.',
      );
  }
  return leaders;
}
