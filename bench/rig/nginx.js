import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '#libs/embedded';
import { startPinned } from './processes.js';

const LUA_MODULES = ['ndk_http_module', 'ngx_http_lua_module'];

/**
 * One worker, no access log. `http` and `location` are configuration text for those two blocks. Idle connections stay
 * open, because not every peer retries on one that was just closed.
 */
export async function startNginx({ folder, name, core, lua = false, http = '', location }) {
  const prefix = join(folder, name.replace(/\W+/g, '-'));
  const port = await freePort();
  mkdirSync(prefix, { recursive: true });
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  writeFileSync(
    join(prefix, 'nginx.conf'),
    `${lua ? LUA_MODULES.map((module) => `load_module /usr/lib/nginx/modules/${module}.so;`).join('\n') : ''}
    daemon off; master_process off; pid nginx.pid; error_log stderr crit;
    events { worker_connections 4096; }
    http {
      access_log off; keepalive_requests 100000000; keepalive_timeout 1h;
      ${temporaryPaths.join(' ')}
      ${http}
      server { listen 127.0.0.1:${port}; location / { ${location} } }
    }`,
  );
  const server = startPinned(core, name, ['nginx', '-e', 'stderr', '-p', prefix, '-c', 'nginx.conf']);
  return { server, url: `http://127.0.0.1:${port}` };
}
