import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from '@jest/globals';
import {
  createTenant,
  freePort,
  projectRoot,
  readMetric,
  ROOT_TOKEN,
  run,
  scratchFolder,
  startBackend,
  startProcess,
  startStack,
  until,
} from '#test/support';
import { createKey, statusesOf } from '../../faults/calls.js';
import { makeCertificates } from '../../support/certificates.js';

const shipped = `${projectRoot}deploy/prometheus`;
const scrapes = {};
let stack, workers;

beforeAll(async () => {
  stack = await startStack();
  workers = await stack.addGateway({ WEIR_WORKERS: '2' });
  for (const [name, gateway] of Object.entries({ gateway: stack.gateway, workers })) {
    await statusesOf(gateway, (await createKey(stack.api, 2)).secret, 3);
    await statusesOf(gateway, 'unknown', 1);
    await until(async () => (await readMetric(gateway, 'weir_request_duration_seconds_count')) === 4);
    scrapes[name] = await (await fetch(`${gateway.opsUrl}/metrics`)).text();
  }
  scrapes.admin = (await stack.api.get('/metrics')).body;
  const { certFile, keyFile } = await makeCertificates();
  const withTls = await stack.addGateway({ WEIR_TLS_CERT_FILE: certFile, WEIR_TLS_KEY_FILE: keyFile });
  scrapes.tls = await (await fetch(`${withTls.opsUrl}/metrics`)).text();
});

it.each(['gateway', 'workers', 'admin'])('promtool finds no fault in the metrics of the %s', async (name) => {
  expect(scrapes[name]).toMatch(/^weir_/m);
  const checking = run('promtool', ['check', 'metrics']);
  checking.child.stdin.end(scrapes[name]);
  expect(await checking).toEqual({ stdout: '', stderr: '' });
});

it.each(['gateway', 'workers'])('the %s counts decisions by plan, rule and outcome', (name) => {
  const decisions = [...scrapes[name].matchAll(/^weir_decisions_total\{.*plan="plan-.*outcome="(.*)"\} (\d+)$/gm)];
  const counts = Object.fromEntries(decisions.map(([, outcome, count]) => [outcome, Number(count)]));
  expect(counts).toEqual({ admitted: 2, refused: 1, 'shadow-refused': 0 });
});

it('each outcome has its series before it first happens, so that a rate sees the first', () => {
  expect(scrapes.gateway).toMatch(/^weir_requests_total\{outcome="unavailable"\} 0$/m);
});

it('the alert rules pass their unit test, and the scrape configuration is valid', async () => {
  const cwd = scratchFolder('prometheus');
  cpSync(shipped, cwd, { recursive: true });
  writeFileSync(join(cwd, 'weir-root-token'), ROOT_TOKEN);
  expect((await run('promtool', ['test', 'rules', 'alerts.test.yml'], { cwd })).stdout).toContain('SUCCESS');
  expect((await run('promtool', ['check', 'config', 'prometheus.yml'], { cwd })).stdout).toContain('SUCCESS');
});

it('the alerts use only metrics that exist, and the manual lists exactly those that exist', () => {
  const served = new Set([...(scrapes.tls + scrapes.admin).matchAll(/^# TYPE (weir_\w+)/gm)].map(([, name]) => name));
  const namedIn = (file) => new Set(readFileSync(file, 'utf8').match(/\bweir_\w+/g));
  expect([...namedIn(`${shipped}/alerts.yml`)].filter((name) => !served.has(name))).toEqual([]);
  expect(namedIn(`${projectRoot}docs/metrics.md`)).toEqual(served);
});

it('labels at most 100 upstreams of a tenant, and counts the others together', async () => {
  const { api, createKey: newKey, tenantId } = await createTenant(stack, { upstream: null });
  const upstreams = Array.from({ length: 110 }, (_, at) => ({
    upstreamId: `u${at}`,
    url: stack.backend.url,
    pathPrefix: `/${at}`,
  }));
  await api.post('/config/apply', JSON.stringify({ upstreams }));
  const headers = { 'x-api-key': (await newKey()).secret };
  for (const { pathPrefix } of upstreams) await (await fetch(stack.gateway.url + pathPrefix, { headers })).text();
  const text = await (await fetch(`${stack.gateway.opsUrl}/metrics`)).text();
  const series = text.match(new RegExp(`^weir_upstream_requests_total.*${tenantId}.*"2xx".*`, 'gm'));
  expect([series.length, series.at(-1)]).toEqual([101, expect.stringMatching(/upstream="\(other\)".* 10$/)]);
});

it("each of the dashboard's queries gives data in a Prometheus that scrapes Weir, and a failing backend raises its alert", async () => {
  const [cwd, port] = [scratchFolder('prometheus'), await freePort()];
  const configuration = readFileSync(`${shipped}/prometheus.yml`, 'utf8')
    .replace("'127.0.0.1:8081'", [stack.gateway, workers].map(({ opsUrl }) => `'${new URL(opsUrl).host}'`).join())
    .replace('127.0.0.1:3000', new URL(stack.admin.url).host)
    .replaceAll('15s', '1s');
  cpSync(shipped, cwd, { recursive: true });
  writeFileSync(join(cwd, 'prometheus.yml'), `global: { evaluation_interval: 1s }\n${configuration}`);
  writeFileSync(join(cwd, 'weir-root-token'), ROOT_TOKEN);
  const args = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=127.0.0.1:${port}`];
  startProcess({ name: 'prometheus', command: 'prometheus', args, cwd });
  const ask = async (path) => (await (await fetch(`http://127.0.0.1:${port}/api/v1/${path}`)).json()).data;
  const valuesOf = async (query) =>
    (await ask(`query?${new URLSearchParams({ query })}`)).result.map(({ value }) => Number(value[1]));

  const dashboard = JSON.parse(readFileSync(`${projectRoot}deploy/grafana/weir.json`, 'utf8'));
  const queries = dashboard.panels
    .flatMap(({ targets = [] }) => targets)
    .map(({ expr }) => expr.replaceAll('$__rate_interval', '1m').replaceAll('$tenant', '.*'));
  const empty = new Set(queries);
  expect(empty.size).toBeGreaterThan(15);
  const failing = await startBackend((_request, response) => response.writeHead(500).end());
  await until(() => valuesOf('up').then((values) => values.length === 3));
  const { createKey: newKey, keyWithPlan, tenantId } = await createTenant(stack, { upstream: { url: failing.url } });
  const keys = [await newKey(), await keyWithPlan({ limit: 1, period: 'hour' })];
  const alert = `ALERTS{alertname="WeirUpstreamFailing",tenant="${tenantId}"}`;
  await until(
    async () => {
      for (const { secret } of keys) await statusesOf(workers, secret, 2);
      for (const query of [...empty]) if ((await valuesOf(query)).some(Number.isFinite)) empty.delete(query);
      return empty.size === 0 && (await valuesOf(alert)).length === 1;
    },
    { intervalMs: 300 },
  ).catch(() => expect([...empty, alert]).toEqual([]));
  const [, metric, label] = /^label_values\((\w+), (\w+)\)$/.exec(dashboard.templating.list[1].query);
  expect(await ask(`label/${label}/values?match[]=${metric}`)).toContain(tenantId);
}, 120_000);
