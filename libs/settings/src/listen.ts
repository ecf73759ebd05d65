import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { type Settings, StartupError } from './settings.js';

type PortSetting = 'WEIR_ADMIN_PORT' | 'WEIR_GATEWAY_PORT' | 'WEIR_OPS_PORT';

const BACKLOG = 4096;

/** A quiet stream has no time limit, so only TCP can tell that its client has vanished. */
export const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 75_000 };

/** Listens on the port that a setting names and resolves to the server's URL. A failure says which setting to change. */
export async function listen(server: Server, settings: Settings, portSetting: PortSetting): Promise<string> {
  const { WEIR_HOST: host, [portSetting]: port } = settings;
  try {
    await once(server.listen({ host, port, backlog: BACKLOG }), 'listening');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EADDRINUSE') {
      throw new StartupError(`Port ${port} on ${host} is taken: stop what uses it, or set ${portSetting}.`);
    }
    throw new StartupError(`Cannot listen on ${host} port ${port} (${code}): check WEIR_HOST and ${portSetting}.`);
  }
  const scheme = settings.WEIR_TLS_CERT_FILE && portSetting !== 'WEIR_OPS_PORT' ? 'https' : 'http';
  return `${scheme}://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
}
