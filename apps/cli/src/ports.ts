import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import { freePort } from '#libs/embedded';
import { listen, type Settings } from '#libs/settings';

type PortSetting = Parameters<typeof listen>[2];

/** Fails with the setting to change if a port is taken. In the result, a port of 0 has become a free one. */
export async function checkPorts(settings: Settings, names: PortSetting[]): Promise<Settings> {
  const checked = { ...settings };
  const probes: Server[] = [];
  try {
    for (const name of names) {
      checked[name] ||= await freePort();
      const probe = createServer((socket) => socket.destroy());
      await listen(probe, checked, name);
      probes.push(probe);
    }
    return checked;
  } finally {
    await Promise.all(probes.map((probe) => once(probe.close(), 'close')));
  }
}
