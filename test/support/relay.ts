import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterFile } from './scratch.js';

/** The network between a client and the loopback server at `target`, to break. Its `url` stands in for the server's. */
export async function startRelay(target: string, { rewrite = (reply) => reply } = {}) {
  const links = new Set();
  let state = 'open';
  const server = createServer({ noDelay: true }, (client) => {
    if (state === 'refusing') return client.destroy();
    const upstream = connect({ host: '127.0.0.1', port: Number(new URL(target).port), noDelay: true });
    const link = { client, held: [] };
    links.add(link);
    client.pipe(upstream);
    upstream.on('data', (data) => (state === 'holding' ? link.held.push(data) : client.write(rewrite(data))));
    for (const socket of [client, upstream]) {
      socket.on('error', () => {});
      socket.on('close', () => {
        links.delete(link);
        client.destroy();
        upstream.destroy();
      });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  function cut(nextState = 'open') {
    for (const { client } of links) client.destroy();
    state = nextState;
  }
  afterFile(() => {
    cut('refusing');
    server.close();
  });
  return {
    url: Object.assign(new URL(target), { port: server.address().port }).href,
    /** Requests still arrive and are carried out. */
    holdReplies: () => (state = 'holding'),
    /** What is being held, as text. */
    held: () => [...links].map(({ held }) => Buffer.concat(held)).join(''),
    /** Ends every connection, and what was held is lost. */
    cut: () => cut(),
    /** Ends every connection, and each new one until `release`. */
    refuse: () => cut('refusing'),
    release() {
      state = 'open';
      for (const { client, held } of links) client.write(Buffer.concat(held.splice(0)));
    },
  };
}
