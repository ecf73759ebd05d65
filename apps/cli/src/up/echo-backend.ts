import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Lifetime } from '../serve.js';

/** Something to call before there is a real backend: it answers with what it was sent. Resolves to its URL. */
export async function startEchoBackend(lifetime: Lifetime): Promise<string> {
  const server = createServer((request, response) => {
    const { method, url: path, headers } = request;
    if (headers['x-api-key']) headers['x-api-key'] = '(hidden)';
    request.resume().once('end', () => {
      response.setHeader('content-type', 'application/json');
      response.end(JSON.stringify({ message: "Hello from Weir's echo backend", method, path, headers }));
    });
  });
  await once(server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }), 'listening');
  lifetime.onStop(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
