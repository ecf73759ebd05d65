import { rmSync, symlinkSync, chmodSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Redis } from 'ioredis';
import {
  afterFile,
  ANY_PORTS,
  bannerLines,
  cleanEnvironment,
  createDatabase,
  dataFolder,
  descendants,
  expectThreeCallsThenRefusal,
  freePort,
  isRunning,
  ROOT_TOKEN,
  runWeir,
  scratchFolder,
  spawnWeir,
  startProcess,
  startRedis,
  startUp,
  until,
  weirBin,
} from '#test/support';

const oneLine = (text) => ({ code: 1, stdout: '', stderr: expect.stringMatching(new RegExp(`^.*${text}.*\n$`)) });

it('uses the stores and the token that it is given, and keeps none of its own', async () => {
  const [folder, database, redis] = [scratchFolder(), await createDatabase(), await startRedis()];
  const token = { WEIR_ROOT_TOKEN: ROOT_TOKEN };
  const up = await startUp(folder, { env: { ...token, DATABASE_URL: database.url, REDIS_URL: redis.url } });
  await expectThreeCallsThenRefusal(bannerLines(up), { env: token });
  expect(readdirSync(folder)).toEqual(['running']);
  expect(up.lines.join()).not.toContain(ROOT_TOKEN);
  expect(await runWeir(['token'], { WEIR_DATA_DIR: folder })).toEqual(oneLine('was given its root token'));
  expect(await up.stop()).toBe(0);
});

it('takes a Redis Cluster for an external Redis, with workers on it', async () => {
  const cluster = ['--cluster-enabled', 'yes', '--cluster-announce-ip', '127.0.0.1', '--requirepass', ''];
  const { port } = await startRedis({ args: [...cluster, '--cluster-port', String(await freePort())] });
  const node = new Redis(port, '127.0.0.1');
  afterFile(() => node.disconnect());
  await node.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
  await until(async () => (await node.call('CLUSTER', 'INFO')).includes('cluster_state:ok'));

  const folder = dataFolder();
  const up = await startUp(folder, { env: { WEIR_REDIS_CLUSTER_NODES: `127.0.0.1:${port}`, WEIR_WORKERS: '2' } });
  await expectThreeCallsThenRefusal(bannerLines(up));
  expect(readdirSync(folder)).not.toContain('redis');
  expect(descendants(up.pid).filter(({ command }) => command.endsWith('worker.js'))).toHaveLength(2);
  expect(await up.stop()).toBe(0);
});

it("opens its data folder with the user's own Postgres, and says what is wrong with another", async () => {
  const folder = dataFolder();
  const first = await startUp(folder);
  await first.api.create('rate-limit', { rateLimitId: 'kept', limit: 1, period: 'hour' });
  const postgresOf = ({ pid }) => descendants(pid).find(({ command }) => command.includes('/postgres -D')).command;
  const found = dirname(postgresOf(first).split(' -D')[0].split(' ').at(-1));
  await first.stop();

  const own = scratchFolder('programs');
  chmodSync(own, 0o755);
  const env = { ...ANY_PORTS, WEIR_DATA_DIR: folder, WEIR_POSTGRES_BIN: own };
  expect(await runWeir(['up'], env)).toEqual(oneLine('WEIR_POSTGRES_BIN must be a folder .* there is no .*/postgres'));
  const names = ['postgres', 'initdb'];
  for (const name of names)
    writeFileSync(join(own, name), '#!/bin/sh\necho "postgres (PostgreSQL) 99.1"', { mode: 0o755 });
  expect(await runWeir(['up'], env)).toEqual(oneLine('of Postgres \\d+, which made the data, but has Postgres 99'));

  for (const name of names) {
    rmSync(join(own, name));
    symlinkSync(join(found, name), join(own, name));
  }
  const second = await startUp(folder, { env: { WEIR_POSTGRES_BIN: own } });
  expect(postgresOf(second)).toContain(`${own}/postgres`);
  expect((await second.api.get('/rate-limit/kept')).status).toBe(200);
  expect(await second.stop()).toBe(0);
});

it('at a terminal, prints its banner and no log', async () => {
  const command = `exec "${process.execPath}" "${weirBin}" up`;
  const env = cleanEnvironment({
    ...ANY_PORTS,
    WEIR_DATA_DIR: dataFolder(),
    WEIR_STORE_DEADLINE_MS: '5000',
    SHELL: '/bin/sh',
  });
  const terminal = startProcess({ name: 'weir up', command: 'script', args: ['-qec', command, '/dev/null'], env });
  await terminal.waitForLine(/^for i in/);
  expect(terminal.lines.filter(Boolean)[0]).toBe('Weir is running. Ctrl-C stops it.');
  const started = descendants(terminal.pid);
  await terminal.stop();
  await until(() => !started.some(isRunning));
});

it('prints lines that work when the data folder has spaces and quotes in its name', async () => {
  const up = await startUp(dataFolder(`Zoë's "data" $HOME`));
  await expectThreeCallsThenRefusal(bannerLines(up));
  await up.stop();
});

it('leaves nothing when stopped during its first start, and starts afterwards', async () => {
  const folder = dataFolder();
  const interrupted = spawnWeir(['up'], { ...ANY_PORTS, WEIR_DATA_DIR: folder });
  await until(() => descendants(interrupted.pid).some(({ command }) => command.includes('initdb')));
  const children = descendants(interrupted.pid);
  process.kill(-interrupted.pid, 'SIGINT');
  expect(await interrupted.exited).toBe(0);
  await until(() => !children.some(isRunning));
  expect(await (await startUp(folder)).stop()).toBe(0);
});

it('says which setting is wrong or missing, in one line', async () => {
  const file = join(scratchFolder(), 'file');
  writeFileSync(file, '');
  const stores = { DATABASE_URL: (await createDatabase()).url, REDIS_URL: (await startRedis()).url };
  expect(await runWeir(['up'], { WEIR_DATA_DIR: file })).toEqual(oneLine('check WEIR_DATA_DIR'));
  expect(await runWeir(['token'], { WEIR_DATA_DIR: scratchFolder() })).toEqual(oneLine('run `weir up` first'));
  expect(await runWeir(['gateway'], { WEIR_WORKERS: 'many' })).toEqual(oneLine('WEIR_WORKERS must be'));
  expect(await runWeir(['gateway'])).toEqual(oneLine('REDIS_URL'));
  expect(await runWeir(['gateway'], { WEIR_WORKERS: '2' })).toEqual(oneLine('REDIS_URL'));
  expect(await runWeir(['admin'], stores)).toEqual(oneLine('WEIR_ROOT_TOKEN'));
});

// Only under root does Postgres run as another user, so only there can this happen.
(process.getuid() === 0 ? it : it.skip)('tells root when Postgres cannot reach the data folder', async () => {
  const home = scratchFolder();
  chmodSync(home, 0o700);
  expect(await runWeir(['up'], { WEIR_DATA_DIR: join(home, 'data') })).toEqual(oneLine(`cannot enter ${home}:`));
});
