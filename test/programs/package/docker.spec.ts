import { symlinkSync, cpSync, existsSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { load } from 'js-yaml';
import {
  projectRoot,
  ANY_PORTS,
  cleanEnvironment,
  createDatabase,
  ROOT_TOKEN,
  run,
  scratchFolder,
  startProcess,
  startRedis,
  until,
} from '#test/support';
import { copyOfSource, shell } from './source-copy.js';

let source;
beforeAll(async () => (source = await copyOfSource()));

/** No Docker engine is needed: each stage's /app is a plain folder. Resolves to that of the last stage. */
async function followDockerfile() {
  const ignored = readFileSync(join(source, '.dockerignore'), 'utf8').trim().split('\n');
  const filter = (path) => !ignored.includes(path.slice(source.length + 1));
  const stages = {};
  let app;
  for (const line of readFileSync(join(source, 'Dockerfile'), 'utf8').split('\n')) {
    const [instruction, ...words] = line.split(' ');
    if (instruction === 'FROM') app = stages[words[2]] = scratchFolder('stage');
    // install.spec.ts makes a full install, which takes a minute.
    if (line.startsWith('RUN npm ci') && !words.includes('--omit=dev'))
      symlinkSync(`${projectRoot}node_modules`, join(app, 'node_modules'));
    else if (instruction === 'RUN' && words[0] === 'npm') await shell(words.join(' '), app);
    if (instruction !== 'COPY') continue;
    const from = words[0].startsWith('--from=') ? stages[words.shift().slice('--from='.length)] : source;
    const target = join(app, words.pop());
    for (const path of words.map((word) => join(from, word.replace(/^\/app/, '')))) {
      const destination = statSync(path).isDirectory() ? target : join(target, basename(path));
      cpSync(path, destination, { recursive: true, verbatimSymlinks: true, ...(from === source && { filter }) });
    }
  }
  return app;
}

it("leaves, after the Dockerfile's COPY and npm steps, a tree that runs both apps and the health check", async () => {
  const cwd = await followDockerfile();
  expect(['typescript', 'prisma', 'jest'].filter((name) => existsSync(join(cwd, 'node_modules', name)))).toEqual([]);
  const stores = { DATABASE_URL: (await createDatabase()).url, REDIS_URL: (await startRedis()).url };
  const env = cleanEnvironment({ ...ANY_PORTS, ...stores, WEIR_ROOT_TOKEN: ROOT_TOKEN, NODE_ENV: 'production' });

  for (const name of ['admin', 'gateway']) {
    const child = startProcess({ name, command: join(cwd, 'bin/weir.js'), args: [name], cwd, env });
    const { url, opsUrl = url } = JSON.parse(await child.waitForLine(/"msg":"listening"/));
    const { port } = new URL(opsUrl);
    const check = () =>
      run('node', ['bin/healthcheck.js', 'ready'], {
        cwd,
        env: { ...env, WEIR_ADMIN_PORT: port, WEIR_OPS_PORT: port },
      });
    await until(check);
    expect(await child.stop()).toBe(0);
    await expect(check()).rejects.toMatchObject({ code: 1 });
  }
}, 600_000);

describe('docker-compose.yml', () => {
  const secrets = ['WEIR_ROOT_TOKEN', 'POSTGRES_PASSWORD', 'REDIS_PASSWORD'];
  const config = (names) =>
    shell(`${names.map((name) => `${name}=of-${name}`).join(' ')} docker-compose config`, source);

  it("is valid, and gives the gateway no secret but Redis's", async () => {
    const { services } = load((await config(secrets)).stdout);
    expect(JSON.stringify(services.gateway).match(/of-[A-Z_]+/g)).toEqual(['of-REDIS_PASSWORD']);
  });

  it.each(secrets)('has no default for %s', async (missing) => {
    await expect(config(secrets.filter((name) => name !== missing))).rejects.toThrow(`set ${missing}`);
  });
});
