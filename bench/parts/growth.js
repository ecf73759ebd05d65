import { figure, printTable, times } from '../rig/statistics.js';
import { secretOf, seedTenant } from '../rig/tenants.js';

const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const RULE = { limit: 1000, period: 'hour' };

/** Each job with its usual size. A job gets a fresh tenant, and the function that it gives is timed. */
const JOBS = [
  [
    'Sibling patterns in a plan, to the first call',
    8000,
    (size, { send, call }) =>
      async () => {
        const endpoints = (rule) => many(1000, (verb) => `POST /jobs/{id}:v${rule}x${verb}`);
        await send('PATCH', '/rate-limit/plan', {
          rules: many(size / 1000, (at) => ({ name: `r${at}`, ...RULE, endpoints: endpoints(at) })),
        });
        await call();
      },
  ],
  [
    'Upstreams applied, to the first call',
    490,
    (size, { send, call, url }) =>
      async () => {
        await send('POST', '/config/apply', {
          upstreams: many(size, (at) => ({ upstreamId: `u${at}`, url, pathPrefix: `/u${at}` })),
        });
        await call();
      },
  ],
  [
    'Operations of an OpenAPI file',
    500,
    (size, { send }) => {
      const paths = Object.fromEntries(many(size, (at) => [`/things-${at}/{id}/parts/{part}`, { get: {} }]));
      return () => send('POST', '/upstream/backend/import-openapi', { openapi: '3.0.3', paths });
    },
  ],
  [
    'Plans in a limit table',
    2000,
    (size, { send }) =>
      () =>
        send('POST', '/limit-table/import', `Plan,Limit,Period\n${many(size, (at) => `p${at},5,hour`).join('\n')}`),
  ],
  [
    'Customers, each the reseller of the next',
    2000,
    (size, { send }) =>
      () =>
        send('POST', '/config/apply', {
          customers: many(size, (at) => ({ customerId: `c${at}`, parentId: at ? `c${at - 1}` : null })),
        }),
  ],
  [
    'Endpoints, exported under a rule that lists a fifth of them',
    500,
    async (size, { send }) => {
      await send('PATCH', '/upstream/backend', {
        endpoints: many(size, (at) => ({ route: `GET /t${at}/{id}`, cost: 2 })),
      });
      await send('PATCH', '/rate-limit/plan', { endpoints: many(size / 5, (at) => `/t${at}/*`) });
      return () => send('GET', '/limit-table');
    },
  ],
  // Last, because the deleted customers' final bills keep the admin API busy afterwards.
  [
    'Customers pruned',
    2000,
    async (size, { send }) => {
      await send('POST', '/config/apply', {
        customers: many(size, (at) => ({ customerId: `c${at}`, rateLimitId: 'plan' })),
      });
      return () => send('POST', '/config/apply?prune=true', { customers: [] });
    },
  ],
];

/** Whether any large job grows faster than its input. */
export async function growth(stack) {
  const gateway = await stack.startGateway();
  let tenants = 0;
  async function secondsFor(prepare, size) {
    const { tenantId } = await seedTenant(stack, `grown${tenants++}`, { keys: 1 });
    async function call() {
      const response = await fetch(gateway.url, { headers: { 'x-api-key': secretOf(tenantId, 0) } });
      if (!response.ok) throw new Error(`The gateway answered ${response.status}: ${await response.text()}`);
    }
    async function send(method, path, body) {
      await (await stack.call(method, path, typeof body === 'object' ? JSON.stringify(body) : body, tenantId)).text();
    }
    const job = await prepare(size, {
      url: stack.backend.url,
      send,
      call,
    });
    const startedAt = performance.now();
    await job();
    return (performance.now() - startedAt) / 1000;
  }

  const rows = [];
  for (const [name, size, prepare] of JOBS) {
    await secondsFor(prepare, size);
    const [usual, tenfold] = [await secondsFor(prepare, size), await secondsFor(prepare, 10 * size)];
    rows.push([name, figure(size), `${figure(usual, 2)} → ${figure(tenfold, 2)}`, times(tenfold / usual)]);
  }
  printTable(['Job', 'Size', 'Seconds, at that and ten times that', 'Ratio'], rows);
  await gateway.server.stop();
}
