import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, projectRoot, scratchFolder, startProcess, until } from '#test/support';

/** A shipped file with only its addresses and its token changed. */
function shipped(file, { port, opsUrl, backendUrl, token }) {
  const hosts = { 8000: `127.0.0.1:${port}`, 8081: new URL(opsUrl).host, 4000: new URL(backendUrl).host };
  return readFileSync(`${projectRoot}deploy/${file}`, 'utf8')
    .replace(/127\.0\.0\.1:(8000|8081|4000)/g, (_, shippedPort) => hosts[shippedPort])
    .replace('"CHECKER_TOKEN"', `"${token}"`);
}

function launchNginx(folder, given) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  writeFileSync(join(folder, 'weir.conf'), shipped('nginx/weir.conf', given));
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; pid nginx.pid; error_log stderr; events {}
     http { access_log off; types { text/html html; } ${temporary.join(' ')} include weir.conf; }`,
  );
  // Debian keeps it off the PATH of ordinary users.
  const command = existsSync('/usr/sbin/nginx') ? '/usr/sbin/nginx' : 'nginx';
  return { command, args: ['-p', folder, '-c', 'nginx.conf'] };
}

function launchCaddy(folder, given) {
  writeFileSync(join(folder, 'Caddyfile'), `{\n\tadmin off\n}\n${shipped('caddy/Caddyfile', given)}`);
  const env = { PATH: process.env.PATH, HOME: folder, WEIR_CHECKER_TOKEN: given.token };
  return { command: 'caddy', args: ['run', '--config', 'Caddyfile'], env };
}

/** Debian's nginx or Caddy on the shipped configuration. Resolves to its URL. */
export async function startProxy(name: 'nginx' | 'Caddy', given) {
  const [port, cwd] = [await freePort(), scratchFolder(name)];
  const launch = { nginx: launchNginx, Caddy: launchCaddy }[name](cwd, { ...given, port });
  const server = startProcess({ name, cwd, ...launch });
  const url = `http://127.0.0.1:${port}`;
  await until(() => fetch(url)).catch((cause) => {
    throw new Error(`${name} did not start. It said:\n${server.lastOutput}`, { cause });
  });
  return url;
}
