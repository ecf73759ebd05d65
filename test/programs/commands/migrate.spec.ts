import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { callGateway, createTenant, ROOT_TOKEN, runWeir, scratchFolder, startBackend, startStack } from '#test/support';
import { saved } from '../../stores/moving-in/helpers.js';

let stack;
beforeAll(async () => void (stack = await startStack()));

const newSecret = () => randomUUID().replaceAll('-', 'x');
const ended = ({ code, stderr }) => expect(code && stderr).toBe(0);

/** Migrates, applies the result to a new tenant unedited, and gives a way to call it. */
async function moveIn(source, files, ...flags) {
  const out = scratchFolder('out');
  const { tenantId, host } = await createTenant(stack, { upstream: null });
  const env = { WEIR_URL: stack.admin.url, WEIR_TOKEN: ROOT_TOKEN, WEIR_TENANT: tenantId };
  ended(await runWeir(['migrate', source, ...saved(files), '--out', out, ...flags]));
  ended(await runWeir(['apply', join(out, 'weir.yaml')], env));
  ended(await runWeir(['keys', 'import', join(out, 'keys.csv')], env));
  const call = (target, headers) => callGateway(stack.gateway, undefined, target, { headers: { host, ...headers } });
  return {
    out,
    call,
    report: readFileSync(join(out, 'report.md'), 'utf8'),
    /** How many calls pass before the first 429. */
    async passing(target, headers) {
      for (let count = 0; count < 30; count++) {
        const { status } = await call(target, headers);
        if (status !== 200) return status === 429 ? count : `status ${status}`;
      }
      return Infinity;
    },
  };
}

describe('Kong', () => {
  const limit = (year, more = {}, config = {}) => ({ name: 'rate-limiting', config: { year, ...config }, ...more });
  const service = (name, more = {}) => ({
    name,
    url: `${stack.backend.url}/${name}-v1`,
    routes: [{ name, paths: [`/${name}`] }],
    ...more,
  });
  const consumer = (username, key, more = {}) => ({ username, keyauth_credentials: [{ key }], ...more });

  test('the most specific plugin wins, and old clients work unchanged', async () => {
    const [plain, vip, member, second] = [newSecret(), newSecret(), newSecret(), newSecret()];
    const { call, passing, out, report } = await moveIn('kong', {
      'kong.json': {
        _format_version: '3.0',
        plugins: [{ name: 'key-auth' }, limit(2), limit(1, { consumer: 'vip', route: 'search' })],
        services: [
          service('orders'),
          service('stock', { plugins: [limit(4)] }),
          service('search', {
            plugins: [limit(9)],
            routes: [{ name: 'search', paths: ['/search'], plugins: [limit(3)] }],
          }),
        ],
        consumer_groups: [{ name: 'gold', plugins: [limit(5)] }],
        consumers: [
          consumer('plain', plain),
          consumer('vip', vip, { plugins: [limit(6)] }),
          { username: 'member', groups: [{ name: 'gold' }], keyauth_credentials: [{ key: member }, { key: second }] },
        ],
      },
    });
    const as = (apikey) => ({ apikey });
    expect((await call(`/orders/7?apikey=${plain}&full=1`)).body.url).toBe('/orders-v1/7?full=1');
    expect((await call('/orders')).status).toBe(401);
    for (const [key, expected] of [
      [plain, { '/orders': 1, '/stock': 4, '/search': 3 }],
      [vip, { '/search': 1, '/stock': 6, '/orders': 0 }],
      [member, { '/search': 5 }],
      [second, { '/search': 0 }],
    ])
      for (const [path, count] of Object.entries(expected))
        expect([path, await passing(path, as(key))]).toEqual([path, count]);
    expect(statSync(join(out, 'keys.csv')).mode & 0o777).toBe(0o600);
    expect(report).toMatch(/rate-limiting on service search.*more specific one always wins/);
    expect(report + readFileSync(join(out, 'weir.yaml'))).not.toContain(plain);
  });

  test('methods and paths that Kong did not route do not escape the limits', async () => {
    const apikey = newSecret();
    const routes = [
      { name: 'find', paths: ['/search'], methods: ['GET'], plugins: [limit(2)] },
      { name: 'item', paths: ['~/items/\\d+$'], strip_path: false },
      { name: 'note', paths: ['/items/notes'], methods: ['GET'], plugins: [limit(1)] },
    ];
    const { passing } = await moveIn('kong', {
      'kong.json': {
        plugins: [{ name: 'key-auth' }, limit(3)],
        services: [service('shop', { routes })],
        consumers: [consumer('ann', apikey)],
      },
    });
    const counts = [];
    for (const target of ['POST /search', '/search', '/items/a/b', '/items/7', '/items/notes'])
      counts.push(await passing(target, { apikey }));
    expect(counts).toEqual([2, 0, 3, 0, 1]);
  });

  test('open routes stay open, closed ones closed, and what is lost is reported', async () => {
    const { call, passing, report } = await moveIn('kong', {
      'services.yaml': `
_format_version: "3.0"
services:
- name: site
  url: ${stack.backend.url}
  retries: 9
  routes:
  - {name: docs, paths: [/docs], strip_path: false, plugins: [{name: rate-limiting, config: {year: 2}}]}
  - {name: drafts, paths: [/docs/drafts], strip_path: false, plugins: [{name: key-auth, config: {key_names: [X-Token]}}]}
  - {name: shop, paths: [/shop]}
  - {name: till, paths: ['~/shop/(till|safe)$'], plugins: [{name: basic-auth}]}
plugins:
- {name: bot-detection, route: drafts}
- {name: cors, enabled: false}
certificates: [{cert: abc, key: private-material}]`,
      'consumers.yaml': `
consumers:
- username: Zoë & Co
  keyauth_credentials: [{key: 12345}]
  acls: [{group: staff}]
- username: banned
  keyauth_credentials: [{key: banned-key}]
  plugins: [{name: request-termination}]`,
    });
    expect(await passing('/docs/intro')).toBe(2);
    for (const path of ['/docs/drafts/1', '/shop/till']) expect((await call(path)).status).toBe(401);
    expect(await passing('/docs/drafts/1', { 'x-token': '12345' })).toBe(Infinity);
    expect(await passing('/docs/drafts/1', { 'x-token': 'banned-key' })).toBe('status 401');
    for (const word of [
      'retries',
      'bot-detection',
      'cors',
      'certificates',
      'acls',
      'route till',
      'Zoe-Co',
      'rotate it',
    ])
      expect(report).toContain(word);
    expect(report).not.toMatch(/private-material|12345/);
  });

  test('keeps a shared counter and a slash, and says what was counted on each node and what now needs a key', async () => {
    const shared = {
      name: 'rate-limiting-advanced',
      config: { limit: [5], window_size: [3600], namespace: 'one', strategy: 'redis' },
    };
    const services = [
      service('a', { plugins: [{ name: 'key-auth' }, shared] }),
      service('b', { plugins: [{ name: 'key-auth' }, shared] }),
      service('c', { url: `${stack.backend.url}/c/`, plugins: [limit(5)] }),
      service('d', { plugins: [{ name: 'bot-detection' }] }),
    ];
    const apikey = newSecret();
    const file = { _format_version: '3.0', services, consumers: [consumer('shop', apikey)] };
    const { report, call, passing } = await moveIn('kong', { 'kong.json': file });
    for (let count = 0; count < 2; count++) await call('/a', { apikey });
    expect(await passing('/b', { apikey })).toBe(3);
    expect([(await call('/c')).body.url, (await call('/c/x')).body.url]).toEqual(['/c/', '/c/x']);
    expect(report).toMatch(/service c\*\*: Kong counted it on each node/);
    expect(report).toMatch(/route d\*\*: It now needs a Weir key/);
  });

  test('says that plugins of one namespace with different limits now count apart', async () => {
    const shared = (most) => ({
      name: 'rate-limiting-advanced',
      config: { limit: [most], window_size: [60], namespace: 'one', strategy: 'redis' },
    });
    const services = [service('a', { plugins: [shared(5)] }), service('b', { plugins: [shared(6)] })];
    const { report } = await moveIn('kong', { 'kong.json': { _format_version: '3.0', services } });
    expect(report).toMatch(/shared its counter.*\n.*service a\n.*service b\n/);
  });

  test("shares calls among an upstream's targets by weight, and leaves out those of weight 0", async () => {
    const backends = await Promise.all([1, 2, 3].map(() => startBackend()));
    const targets = [200, 100, 0].map((weight, at) => ({ target: `127.0.0.1:${backends[at].port}`, weight }));
    const { call } = await moveIn('kong', {
      'kong.json': {
        _format_version: '3.0',
        services: [service('a', { url: 'http://pool/v1' })],
        upstreams: [{ name: 'pool', targets }],
      },
    });
    for (let count = 0; count < 9; count++) expect((await call('/a/x')).body.url).toBe('/v1/x');
    expect(backends.map(({ requests }) => requests.length)).toEqual([6, 3, 0]);
  });

  test.each([
    [{ openapi: '3.1.0' }, /no decK file/],
    [{ _format_version: '3.0', plugins: [{ name: 'cors', route: 'lost' }] }, /route "lost"/],
    ['consumers:\n- username: a\n  keyauth_credentials:\n  - key: ${{ env "K" }}\n', /deck file render/],
    ['consumers:\n- username: a\n  keyauth_credentials:\n  - key: 123456789012345678901234\n', /put it in quotes/],
  ])('refuses a file that it cannot follow, and writes nothing', async (content, message) => {
    const out = join(scratchFolder('out'), 'new');
    const { code, stderr } = await runWeir(['migrate', 'kong', ...saved({ 'kong.yaml': content }), '--out', out]);
    expect([code, stderr, existsSync(out)]).toEqual([1, expect.stringMatching(message), false]);
  });

  test('keeps an edited result unless forced', async () => {
    const out = scratchFolder('out');
    const args = ['migrate', 'kong', ...saved({ 'kong.json': { services: [service('a')] } }), '--out', out];
    writeFileSync(join(out, 'weir.yaml'), 'edited');
    expect((await runWeir(args)).stderr).toContain('--force');
    expect(readFileSync(join(out, 'weir.yaml'), 'utf8')).toBe('edited');
    ended(await runWeir([...args, '--force']));
  });
});

test('AWS: throttles, quotas and a method of its own, with keys from the API and from CSV', async () => {
  const [basic, off, loose, fromCsv] = Array.from({ length: 4 }, newSecret);
  const slowly = (burstLimit) => ({ rateLimit: 0.0025, burstLimit });
  const { passing, report } = await moveIn(
    'aws',
    {
      'plans.json': {
        items: [
          {
            id: 'a1b2c3',
            name: 'Basic',
            throttle: slowly(3),
            apiStages: [{ apiId: 'x', stage: 'prod', throttle: { '/pets/{id}/GET': slowly(5) } }],
          },
          { id: 'd4e5f6', name: 'Metered', quota: { limit: 4, period: 'MONTH', offset: 2 } },
        ],
      },
      'keys.json': {
        items: [basic, off, loose].map((value, at) => ({
          id: `k${at}`,
          name: `n${at}`,
          value,
          enabled: value !== off,
        })),
      },
      'keys-a1b2c3.json': { items: ['k0', 'k1'].map((id) => ({ id, type: 'API_KEY' })) },
      'more.csv': `Name,key,description,Enabled,usageplanIds\nlate,${fromCsv},,TRUE,d4e5f6\n`,
    },
    '--target',
    stack.backend.url,
  );
  const as = (key) => ({ 'x-api-key': key });
  expect([await passing('/prod/pets/1', as(basic)), await passing('/prod/toys', as(basic))]).toEqual([5, 3]);
  expect(await passing('/', as(fromCsv))).toBe(4);
  for (const key of [off, loose]) expect(await passing('/', as(key))).toBe('status 401');
  expect(report).toMatch(/Metered.*no stage[^]*offset[^]*key n2.*no usage plan/);
});

test('Ocelot: a limit for each client and route, with its ban', async () => {
  const to = `"DownstreamHostAndPorts": [{"Host": "127.0.0.1", "Port": ${stack.backend.port}}]`;
  const { call, passing, report } = await moveIn('ocelot', {
    'ocelot.json': `\ufeff{
      // As Visual Studio saves it.
      "Routes": [
        { "UpstreamPathTemplate": "/shop/{everything}", "DownstreamPathTemplate": "/api/{everything}", ${to},
          "UpstreamHttpMethod": ["Get"], "FileCacheOptions": {"TtlSeconds": 5},
          "RateLimitOptions": {"EnableRateLimiting": true, "Period": "1h", "PeriodTimespan": 600, "Limit": 2, "ClientWhitelist": ["boss"]}, },
        { "UpstreamPathTemplate": "/staff/{rest}", "DownstreamPathTemplate": "/{rest}", ${to},
          "AuthenticationOptions": {"AuthenticationProviderKey": "Bearer"} },
        { "UpstreamPathTemplate": "/a/{x}/{y}", "DownstreamPathTemplate": "/{y}/{x}", ${to} },
      ],
      "GlobalConfiguration": {"RateLimitOptions": {"ClientIdHeader": "X-Client"}}
    }`,
  });
  expect((await call('/shop/items/1', { 'x-client': 'ann' })).body.url).toBe('/api/items/1');
  expect([await passing('/shop/a', { 'x-client': 'ann' }), await passing('/shop/a', { 'x-client': 'bob' })]).toEqual([
    1, 2,
  ]);
  expect((await call('/shop/a', { 'x-client': 'bob' })).body.retryAfter).toBeLessThanOrEqual(600);
  expect((await call('/staff/pay')).status).toBe(401);
  for (const word of ['FileCacheOptions', 'ClientWhitelist', 'AuthenticationOptions', 'moves or renames'])
    expect(report).toContain(word);
});

test('Ocelot: a file that has Wait is of a version whose clients send Oc-Client', async () => {
  const route = {
    UpstreamPathTemplate: '/{rest}',
    DownstreamPathTemplate: '/{rest}',
    DownstreamHostAndPorts: [{ Host: '127.0.0.1', Port: stack.backend.port }],
    RateLimitOptions: { Limit: 2, Period: '1h', Wait: '10m' },
  };
  const { passing } = await moveIn('ocelot', { 'ocelot.json': { Routes: [route] } });
  expect([await passing('/a', { 'oc-client': 'ann' }), await passing('/a', { 'oc-client': 'bob' })]).toEqual([2, 2]);
});

test.each([
  [{ Type: 'RoundRobin' }, [2, 2]],
  [undefined, [4, 0]],
])('Ocelot: with the load balancer %j, two hosts get %j of four calls', async (LoadBalancerOptions, expected) => {
  const backends = await Promise.all([1, 2].map(() => startBackend()));
  const route = {
    UpstreamPathTemplate: '/{rest}',
    DownstreamPathTemplate: '/{rest}',
    DownstreamHostAndPorts: backends.map(({ port }) => ({ Host: '127.0.0.1', Port: port })),
    LoadBalancerOptions,
  };
  const { call } = await moveIn('ocelot', { 'ocelot.json': { Routes: [route] } });
  for (let count = 0; count < 4; count++) await call('/a');
  expect(backends.map(({ requests }) => requests.length)).toEqual(expected);
});
