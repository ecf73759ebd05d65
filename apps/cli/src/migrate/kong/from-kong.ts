import { isAddressRange } from '#libs/address';
import { Ids, type Migration, type SourceFile } from '../migration.js';
import { RouteMap } from '../route-map.js';
import { isKeyAuth, mayClose, readKeySources, reportOtherPlugin } from './access.js';
import { BOOKKEEPING, type Consumer, type DeckFile, finder, type Group, readDeckFiles } from './deck-file.js';
import { isLimit } from './limits.js';
import { KongPlans } from './plans.js';
import { consumerName, listPlugins, type Plugin, routeName, running, serviceName } from './plugins.js';
import { addRoute, type PathOfRoute } from './routes.js';

const PLUGIN_FIELDS = [
  'enabled',
  'config',
  '_config',
  'service',
  'route',
  'consumer',
  'consumer_group',
  'protocols',
  'instance_name',
];
const CONSUMER_FIELDS = ['username', 'custom_id', 'groups', 'keyauth_credentials', 'plugins'];

/** What a plugin on a consumer alone comes to, if Weir has the like. */
function restrictionOf({
  name,
  config,
  consumer,
  route,
  service,
}: Plugin): { enabled?: false; allowedAddresses?: string[] } | undefined {
  if (!consumer || route || service) return undefined;
  if (name === 'request-termination' && !config.trigger) return { enabled: false };
  const { allow, deny } = config as { allow?: string[] | null; deny?: string[] | null };
  const isPlainList =
    Array.isArray(allow) &&
    allow.length > 0 &&
    allow.length <= 100 &&
    allow.every((each) => isAddressRange(String(each)));
  return name === 'ip-restriction' && isPlainList && !deny?.length ? { allowedAddresses: allow } : undefined;
}

function groupsByConsumer(deck: DeckFile): Map<Consumer, Group[]> {
  const [findConsumer, findGroup] = [
    finder('consumer', deck.consumers),
    finder('consumer group', deck.consumer_groups),
  ];
  const groups = new Map(
    deck.consumers.map((consumer) => [consumer, consumer.groups.flatMap((name) => findGroup(name) ?? [])]),
  );
  for (const group of deck.consumer_groups)
    for (const name of group.consumers) groups.get(findConsumer(name)!)?.push(group);
  for (const credential of deck.keyauth_credentials)
    findConsumer(credential.consumer ?? '')!.keyauth_credentials.push(credential);
  return groups;
}

function addConsumers(deck: DeckFile, plugins: Plugin[], plans: KongPlans, migration: Migration): void {
  const { report } = migration;
  const [ids, restrictions] = [new Ids(), new Map<unknown, ReturnType<typeof restrictionOf>>()];
  for (const plugin of plugins)
    restrictions.set(plugin.consumer, { ...restrictions.get(plugin.consumer), ...restrictionOf(plugin) });
  for (const [consumer, groups] of groupsByConsumer(deck)) {
    const name = consumerName(consumer);
    const [customerId, about] = [ids.from(name), `consumer ${name}`];
    const { customer: rateLimitId, key: keysPlan } = plans.plansFor(name, [...new Set(groups)], consumer);
    const { enabled, allowedAddresses } = restrictions.get(consumer) ?? {};
    const metadata =
      (consumer.custom_id ?? consumer.tags)
        ? { custom_id: consumer.custom_id ?? undefined, tags: consumer.tags ?? undefined }
        : undefined;
    migration.customers.push({ customerId, name: name.slice(0, 200), rateLimitId, enabled, metadata });
    if (customerId !== name) report.add('differs', about, `Its id in Weir is ${customerId}.`);
    if (enabled === false)
      report.add('differs', about, 'It had request-termination, and is disabled: its calls get 401.');
    report.addUnread(about, consumer, [...BOOKKEEPING, ...CONSUMER_FIELDS]);
    for (const [at, credential] of consumer.keyauth_credentials.entries()) {
      const key = {
        about: `key ${at + 1} of ${about}`,
        name: at > 0 ? `${name} ${at + 1}` : name,
        customerId,
        rateLimitId: keysPlan,
        allowedAddresses,
      };
      if (credential.ttl)
        report.add('laxer', key.about, 'It had a ttl, and the file does not say from when. Set its expiresAt.');
      report.addUnread(key.about, credential, [...BOOKKEEPING, 'key', 'consumer', 'ttl']);
      if (credential.key && !credential.key.startsWith('{vault://'))
        migration.keys.push({ ...key, secret: credential.key });
      else report.add('dropped', key.about, 'The file does not hold its secret.');
    }
  }
}

export async function fromKong(files: SourceFile[], migration: Migration): Promise<void> {
  const { report } = migration;
  const deck = await readDeckFiles(files, report);
  const findService = finder('service', deck.services);
  const routes = [
    ...deck.services.flatMap((service) => service.routes.map((route) => ({ route, service }))),
    ...deck.routes.map((route) => ({ route, service: findService(route.service) })),
  ];
  const plugins = listPlugins(
    deck,
    routes.map(({ route }) => route),
  ).filter(({ entry, about }) => {
    if (entry.enabled === false) report.add('dropped', about, 'It is disabled.');
    else report.addUnread(about, entry, [...BOOKKEEPING, ...PLUGIN_FIELDS]);
    return entry.enabled !== false;
  });
  for (const plugin of plugins)
    if (!isLimit(plugin) && !isKeyAuth(plugin) && !restrictionOf(plugin)) reportOtherPlugin(plugin, report);
  readKeySources(plugins.filter(isKeyAuth), migration);

  const map = new RouteMap<PathOfRoute>(migration);
  const closing = plugins.filter((plugin) => mayClose(plugin) && !plugin.consumer && !plugin.group);
  const judged = routes.map((place) => ({ ...place, isPublic: running(closing, place).length === 0 }));
  for (const place of judged) {
    const doubtful = running(closing, place);
    if (doubtful.length === 0 || doubtful.some(isKeyAuth)) continue;
    const names = doubtful.map(({ name }) => name.slice(0, 64)).join(' and ');
    report.add(
      'differs',
      `route ${routeName(place.route)}`,
      `It now needs a Weir key, since ${names} may have kept it closed. If anyone may call it, make its endpoint public.`,
    );
  }
  // Of two routes that Weir cannot tell apart, the closed one stays.
  for (const each of judged.sort((a, b) => Number(a.isPublic) - Number(b.isPublic))) addRoute(map, deck, report, each);
  for (const service of deck.services)
    if (!routes.some((place) => place.service === service))
      report.add('dropped', `service ${serviceName(service)}`, 'It has no route.');

  const plans = new KongPlans(plugins.filter(isLimit), map, migration);
  const usual = plans.plansFor('standard', []);
  addConsumers(deck, plugins, plans, migration);
  map.finish(plans.sharedRules);
  plans.reportUnused();
  if (usual.customer ?? usual.key)
    report.add(
      'differs',
      '',
      `A new customer or key has no limit until you give it the plan ${[usual.customer, usual.key].filter(Boolean).join(' or ')}.`,
    );
  if (map.routes.length > 0)
    report.add(
      'differs',
      '',
      'A path prefix matches whole segments in any letter case, and the longest wins. Weir does not retry a failed call.',
    );
}
