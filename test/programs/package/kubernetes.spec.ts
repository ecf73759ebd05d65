import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { load, loadAll } from 'js-yaml';
import {
  adminClient,
  callGateway,
  createDatabase,
  freePort,
  openGuide,
  projectRoot,
  run,
  scratchFolder,
  spawnWeir,
  startBackend,
  startRedis,
  until,
} from '#test/support';

const read = (name) => readFileSync(`${projectRoot}deploy/kubernetes/${name}`, 'utf8');
const kustomization = load(read('kustomization.yaml'));
const objects = kustomization.resources.flatMap((name) => loadAll(read(name)));
const pairsOf = (lines) => Object.fromEntries(lines.map((line) => line.split(/=(.*)/, 2)));

/** As literals of the API's own types, where a misspelt field is an error too. */
async function typeErrorsOf(manifests) {
  const folder = scratchFolder('manifests');
  symlinkSync(`${projectRoot}node_modules`, join(folder, 'node_modules'));
  const typed = manifests.map((manifest, at) => {
    const group = manifest.apiVersion.includes('/') ? manifest.apiVersion : 'core/v1';
    return `export const m${at}: import('kubernetes-types/${group}').${manifest.kind} = ${JSON.stringify(manifest)};`;
  });
  writeFileSync(join(folder, 'manifests.ts'), typed.join('\n'));
  const checking = run(`${projectRoot}node_modules/.bin/tsc`, ['--noEmit', '--strict', 'manifests.ts'], {
    cwd: folder,
  });
  return (await checking.catch((failure) => failure)).stdout;
}

test("the manifests fit Kubernetes's types, and a misspelt one would not", async () => {
  expect(await typeErrorsOf(objects)).toBe('');
  const misspelt = JSON.parse(JSON.stringify(objects).replace('preStop', 'prestop'));
  expect(await typeErrorsOf(misspelt)).toContain('prestop');
}, 120_000);

test('both apps start on what the guide and the manifests give them, pass their probes, and serve a key', async () => {
  const [database, redis, backend] = await Promise.all([createDatabase(), startRedis(), startBackend()]);
  const nowhere = { url: '' };
  const env = { DATABASE_URL: database.url, REDIS_URL: redis.url };
  const guide = openGuide('kubernetes', { backend, admin: nowhere, gateway: nowhere }, { env });
  mkdirSync(join(guide.folder, 'deploy/kubernetes'), { recursive: true });
  await guide.follow(guide.blocks[0]);
  const [[secret], [settings]] = [kustomization.secretGenerator, kustomization.configMapGenerator];
  const sources = {
    [secret.name]: pairsOf(
      readFileSync(join(guide.folder, 'deploy/kubernetes', secret.envs[0]), 'utf8')
        .trim()
        .split('\n'),
    ),
    [settings.name]: pairsOf(settings.literals),
  };

  // Pods have addresses of their own. Here each default port gets a free one, and so does a Service's URL.
  const ports = { 3000: await freePort(), 8080: await freePort(), 8081: await freePort() };
  const movedPorts = {
    WEIR_ADMIN_PORT: `${ports[3000]}`,
    WEIR_GATEWAY_PORT: `${ports[8080]}`,
    WEIR_OPS_PORT: `${ports[8081]}`,
  };
  const containerOf = ({ spec }) => spec.template.spec.containers[0];
  const urlOf = (container, portName) =>
    `http://127.0.0.1:${ports[container.ports.find(({ name }) => name === portName).containerPort]}`;
  const deployments = objects.filter(({ kind }) => kind === 'Deployment');
  function resolve(url) {
    const { hostname, port } = new URL(url);
    const { spec } = objects.find(({ kind, metadata }) => kind === 'Service' && metadata.name === hostname);
    const selects = (labels) => Object.entries(spec.selector).every(([name, value]) => labels[name] === value);
    const target = deployments.find((each) => selects(each.spec.template.metadata.labels));
    return urlOf(containerOf(target), spec.ports.find((each) => each.port === Number(port)).targetPort);
  }

  const given = {};
  for (const container of deployments.map(containerOf)) {
    const secrets = container.env.map(({ name, valueFrom: { secretKeyRef: ref } }) => [
      name,
      sources[ref.name][ref.key],
    ]);
    const all = (given[container.name] = {
      ...sources[container.envFrom[0].configMapRef.name],
      ...Object.fromEntries(secrets),
    });
    expect(Object.values(all)).not.toContain(undefined);
    spawnWeir(container.args, {
      ...all,
      ...movedPorts,
      WEIR_ADMIN_URL: resolve(all.WEIR_ADMIN_URL),
      NODE_ENV: 'production',
    });
    for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe])
      await until(async () => (await fetch(urlOf(container, httpGet.port) + httpGet.path)).ok, { timeoutMs: 60_000 });
  }
  expect(JSON.stringify(given.gateway)).not.toMatch(/DATABASE_URL|ROOT_TOKEN/);

  const api = adminClient(resolve('http://weir-admin:3000'), { token: given.admin.WEIR_ROOT_TOKEN });
  await api.create('upstream', { upstreamId: 'shop', url: backend.url, apiKey: 'sealed-for-both-apps' });
  await api.patch('/tenant/default', { settings: { selfService: true } });
  const [key, gateway] = [await api.create('consumer-api-key', {}), { url: resolve('http://weir-gateway:8080') }];
  for (const path of ['/orders', '/.well-known/rate-limits/usage'])
    expect((await callGateway(gateway, key, path)).status).toBe(200);
  expect((await fetch(`${resolve('http://weir-ops:8081')}/metrics`)).status).toBe(200);
}, 180_000);
