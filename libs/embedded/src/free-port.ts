import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { StartupError } from '#libs/settings';

/** Above the ports that Linux gives to outgoing connections and to `listen(0)`, and registered to no service. */
const [FIRST_PORT, LAST_PORT] = [61_000, 65_535];
const ATTEMPTS = 200;
const host = '127.0.0.1';

/** The UDP port of the same number marks it as spoken for to every other caller, until this process ends. */
async function claim(port: number): Promise<void> {
  const [mark, probe] = [createSocket('udp4').unref(), createServer((socket) => socket.destroy())];
  try {
    await once(mark.bind({ address: host, port, exclusive: true }), 'listening');
    await once(probe.listen({ host, port, exclusive: true }), 'listening');
  } catch (error) {
    mark.close();
    throw error;
  }
  await once(probe.close(), 'close');
}

/** A loopback port that stays free for a server that is slow to start, or that starts again. */
export async function freePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(FIRST_PORT, LAST_PORT + 1);
    try {
      await claim(port);
      return port;
    } catch (error) {
      if (attempt < ATTEMPTS) continue;
      const { code } = error as NodeJS.ErrnoException;
      throw new StartupError(`Found no free port from ${FIRST_PORT} to ${LAST_PORT} on ${host} (${code}).`);
    }
  }
}
