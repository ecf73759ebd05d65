import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import {
  ALGORITHMS,
  ALGORITHMS_BY_FIELD,
  bindPlan,
  compilePlan,
  countersForRoute,
  parseRoutePattern,
  readPath,
  Router,
  RouteTable,
  ruleSchema,
  textSchema,
} from '#libs/policy';
import { PLAN_COLUMNS } from './columns.js';
import { RowBuilder } from './export/row-builder.js';
import { FORMATS } from './export/send-table.js';
import { mergeDraft, warnOfSkippedCells } from './import/plan-changes.js';
import { readDrafts } from './import/read-drafts.js';
import { differingFields } from './import/rule-meaning.js';

const canonical = (route) => parseRoutePattern(route).canonical;
const route = fc
  .tuple(
    fc.constantFrom('', 'GET ', 'post ', 'HEAD '),
    fc.array(fc.constantFrom('a', 'b', 'B', '{id}', ':id', '{name}.json'), { maxLength: 3 }),
    fc.boolean(),
  )
  .map(([method, parts, wildcard]) => `${method}/${[...parts, ...(wildcard ? ['*'] : [])].join('/')}`);

const endpoints = fc.uniqueArray(fc.record({ route, cost: fc.integer({ min: 0, max: 99 }) }), {
  selector: (endpoint) => canonical(endpoint.route),
  maxLength: 5,
});
const router = fc
  .tuple(endpoints, fc.option(endpoints))
  .map(
    ([root, nested]) =>
      new Router([
        { upstreamId: 'root', url: '', endpoints: root },
        ...(nested ? [{ upstreamId: 'nested', url: '', pathPrefix: '/b', endpoints: nested }] : []),
      ]),
  );

const rule = fc
  .record(
    {
      limit: fc.oneof(fc.integer({ min: 1, max: 2000 }), fc.constant(1e12)),
      period: fc.constantFrom('second', 'hour', 'week', 'month', 'year', '1h', '500ms', '090s', '7d'),
      algorithm: fc.constantFrom(...ALGORITHMS),
      align: fc.constantFrom('clock', 'first-call'),
      timeZone: fc.constantFrom('UTC', 'utc', 'Europe/Paris', 'Etc/GMT+5'),
      burst: fc.integer({ min: 0, max: 50 }),
      periodTimeSpan: fc.constantFrom(1, 1.5, 0.001, 1234.567, '15m', '1ms', '366d'),
      endpoints: fc.array(fc.oneof(route, fc.constantFrom('*', '* /a', 'GET *', '/a,b;c')), {
        minLength: 1,
        maxLength: 4,
      }),
      perEndpoint: fc.boolean(),
      mode: fc.constantFrom('enforce', 'shadow'),
      refundOn: fc.subarray(['5xx', '4XX', 503, '429']),
    },
    { requiredKeys: ['limit', 'period'], noNullPrototype: true },
  )
  .map((fields) => {
    const applies = ([name]) => ALGORITHMS_BY_FIELD[name]?.includes(fields.algorithm ?? 'fixed-window') ?? true;
    return Object.fromEntries(Object.entries(fields).filter(applies));
  })
  .filter((fields) => ruleSchema.safeParse(fields).success);

const names = [undefined, 'none', '007', 'per day'];
const awkwardText = fc.constantFrom('=1+1', "'=x", ' -a', 'a\r\nb', '_x000A_', '"q", ;\t', '\u001b<&>', '#1', 'n/a');
const plan = fc.record(
  {
    rateLimitId: fc.constantFrom('basic', '007', '1e3', 'limit'),
    description: fc.option(
      fc.oneof(awkwardText, fc.string({ unit: 'binary' })).filter((text) => textSchema(1000).safeParse(text).success),
    ),
    rules: fc
      .array(rule, { minLength: 1, maxLength: names.length })
      .map((rules) => rules.map((fields, at) => ({ ...(names[at] && { name: names[at] }), ...fields }))),
  },
  { noNullPrototype: true },
);

const bind = ({ rateLimitId, rules }) =>
  bindPlan({ subject: { tenantId: 't', kind: 'key', id: 'k' }, overrides: null }, compilePlan(rateLimitId, rules), 0);
const rowsOf = (plan, router) => [
  ...new RowBuilder(router).rows(bind(plan), { sharedWith: '', description: plan.description }),
];
const fileOf = (format, rows) =>
  buffer(FORMATS[format].write({ title: '', generatedAt: new Date(0), columns: PLAN_COLUMNS, batches: only(rows) }));
async function* only(batch) {
  yield batch;
}

test.each(['csv', 'xlsx'])('importing a %s export changes nothing, and rebuilds the plan elsewhere', (format) =>
  fc.assert(
    fc.asyncProperty(plan, router, fc.boolean(), async (plan, router, isResorted) => {
      const exported = rowsOf(plan, router);
      const { rows, drafts, warnings } = await readDrafts(
        await fileOf(format, isResorted ? exported.reverse() : exported),
      );
      await warnOfSkippedCells(rows, router, warnings);
      expect(warnings).toEqual([]);
      expect(drafts.map((draft) => mergeDraft(draft, plan))).toEqual([plan]);

      const rebuilt = mergeDraft(drafts[0], undefined).rules;
      expect(rebuilt).toHaveLength(plan.rules.length);
      for (const rule of plan.rules) {
        const twin = rebuilt.find(({ name }) => name === (rule.name ?? 'default'));
        expect(differingFields(ruleSchema.parse(twin), rule)).toEqual([]);
      }
    }),
    { seed: 5, numRuns: 40 },
  ),
);

test("the closest row gives any request the cost and the counter that the gateway's code gives it", () => {
  const request = fc.tuple(
    fc.constantFrom('GET', 'POST', 'HEAD', 'PUT'),
    fc.array(fc.constantFrom('a', 'b', 'c', 'c.json'), { maxLength: 4 }).map((parts) => `/${parts.join('/')}`),
  );
  const counted = rule.filter(
    ({ algorithm, endpoints }) => algorithm !== 'concurrency' && !endpoints?.includes('/a,b;c'),
  );
  fc.assert(
    fc.property(counted, router, fc.array(request, { minLength: 30, maxLength: 30 }), (rule, router, requests) => {
      const plan = { rateLimitId: 'p', rules: [rule] };
      const table = new RouteTable();
      for (const row of rowsOf(plan, router)) table.add(parseRoutePattern(row.endpoint), row);
      for (const [method, path] of requests) {
        const route = router.route(method, path);
        const [counter] = countersForRoute([bind(plan)], route);
        const [row] = table.match(method, readPath(path)[0]);
        const shown = row && {
          cost: row.cost,
          counter: row.counter.includes('/') ? canonical(row.counter) : undefined,
        };
        const enforced = counter && { cost: route.cost, counter: counter.endpoint?.canonical };
        expect({ method, path, terms: shown }).toEqual({ method, path, terms: enforced });
      }
    }),
    { seed: 5, numRuns: 200 },
  );
});

test.each([
  [undefined, { 'POST /v1/{topic+}:publish': 5, 'GET /docs/{page+}': 2, 'GET /docs/private/{id}': 9, '*': 1 }],
  [['/v1/projects/*'], { 'POST /v1/projects/{topic+}:publish': 5, '/v1/projects/*': 1 }],
  [['/docs/{page+}'], { 'GET /docs/{page+}': 2, 'GET /docs/private/{id}': 9, '/docs/{page+}': 1 }],
  [['GET /docs/{a}/{b}.pdf'], { 'GET /docs/private/{b}.pdf': 9, 'GET /docs/{a}/{b}.pdf': 2 }],
])('a rule over %j has a row for each cost among {name+} endpoints', (endpoints, costs) => {
  const declared = Object.entries({
    'POST /v1/{topic+}:publish': 5,
    'GET /docs/{page+}': 2,
    'GET /docs/private/{id}': 9,
  });
  const router = new Router([
    { upstreamId: 'a', url: '', endpoints: declared.map(([route, cost]) => ({ route, cost })) },
  ]);
  const rows = rowsOf({ rateLimitId: 'p', rules: [{ limit: 10, period: 'hour', endpoints }] }, router);
  expect(Object.fromEntries([...rows].map((row) => [row.endpoint, row.cost]))).toEqual(costs);
});
