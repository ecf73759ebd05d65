import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { freePort, startRedis } from '#libs/embedded';
import { binaries } from '../../test/support/binaries.js';
import { waitUntil } from './processes.js';

const SLOTS = 16_384;

/** One plain Redis, or a cluster of so many masters. One master alone stands in for an endpoint that enforces slots. */
export async function startRedisNodes(folder, masters) {
  const nodes = [];
  for (let index = 0; index < Math.max(1, masters); index++) {
    const [own, busPort] = [join(folder, `redis-${index}`), await freePort()];
    // The folder holds the password, which all must share.
    if (index > 0) cpSync(join(folder, 'redis-0', 'password'), join(own, 'password'));
    const cluster = masters > 0 ? ['--cluster-enabled', 'yes', '--cluster-port', String(busPort)] : [];
    nodes.push({ ...(await startRedis({ folder: own, binaries, args: ['--appendonly', 'no', ...cluster] })), busPort });
  }
  if (masters > 0) await formCluster(nodes);
  const seeds = masters > 1 && { WEIR_REDIS_CLUSTER_NODES: nodes.map(({ port }) => `127.0.0.1:${port}`).join() };
  return { nodes, env: { REDIS_URL: nodes[0].url, ...seeds } };
}

async function formCluster(nodes) {
  const clients = nodes.map(({ url }) => new Redis(url));
  const firstSlot = (index) => Math.floor((index * SLOTS) / nodes.length);
  for (const [index, client] of clients.entries()) {
    await client.cluster('ADDSLOTSRANGE', firstSlot(index), firstSlot(index + 1) - 1);
    await client.cluster('MEET', '127.0.0.1', nodes[0].port, nodes[0].busPort);
  }
  for (const client of clients)
    await waitUntil(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  for (const client of clients) client.disconnect();
}
