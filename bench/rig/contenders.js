import { fileURLToPath } from 'node:url';
import { freePort } from '#libs/embedded';
import { startNginx } from './nginx.js';
import { MEASURED_CORE, startPinned, waitUntil } from './processes.js';
import { NEVER_REACHED } from './tenants.js';

const peers = fileURLToPath(new URL('../peers/', import.meta.url));

async function whenServing(stack, { server, url }, status = 200) {
  stack.servers.push(server);
  const answers = async () => (await fetch(url, { headers: { authorization: 'probe' } })).status === status;
  await waitUntil(answers, 120_000).catch(() => {
    throw new Error(`${server.name} does not serve. It said:\n${server.lastOutput}`);
  });
  return { server, url };
}

export async function startNodePeer(
  stack,
  name,
  { status, env: more, node = [process.execPath], core = MEASURED_CORE } = {},
) {
  const port = await freePort();
  const env = {
    REDIS_URL: stack.redis.url,
    BACKEND_URL: stack.backend.url,
    PORT: String(port),
    LIMIT: String(NEVER_REACHED),
    ...more,
  };
  const server = startPinned(core, name, [...node, `${peers}${name}.js`], env);
  return whenServing(stack, { server, url: `http://127.0.0.1:${port}` }, status);
}

async function startNginxPeer(stack, { http, location, ...options }) {
  const { folder, backend } = stack;
  const started = await startNginx({
    ...options,
    folder,
    core: MEASURED_CORE,
    http: `${http} upstream backend { server ${new URL(backend.url).host}; keepalive 128; keepalive_requests 100000000; }`,
    location: `${location} proxy_pass http://backend; proxy_http_version 1.1; proxy_set_header Connection "";`,
  });
  return whenServing(stack, started);
}

export function startNginxWithLua(stack) {
  const { port, password } = stack.redis;
  return startNginxPeer(stack, {
    name: 'nginx-lua',
    lua: true,
    http: `lua_package_path "${peers}?.lua;;";`,
    location: `access_by_lua_block { require("limit")(${port}, "${password}", ${NEVER_REACHED}) }`,
  });
}

/** The peers only count and forward. They do not look the key up, record usage or keep metrics, as Weir does. */
export async function startPeers(stack) {
  return {
    'Express stack': await startNodePeer(stack, 'express'),
    'Fastify stack': await startNodePeer(stack, 'fastify'),
    'Node + undici, no limiter': await startNodePeer(stack, 'bare'),
    'nginx + Lua + Redis': await startNginxWithLua(stack),
    'nginx limit_req, no store': await startNginxPeer(stack, {
      name: 'nginx-limit-req',
      http: 'limit_req_zone $http_authorization zone=keys:32m rate=1000000r/s;',
      location: 'limit_req zone=keys burst=100000 nodelay;',
    }),
  };
}
