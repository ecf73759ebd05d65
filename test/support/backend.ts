import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { freePort } from '#libs/embedded';
import { afterFile } from './scratch.js';

function answerOk(request, response) {
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify({ method: request.method, url: request.url }));
}

/**
 * A loopback backend that records each request in `requests` as it arrives. Once the body is read, `respond(request,
 * response, recorded)` answers; it may be replaced at any time. With `readBody: false` the body is left to it.
 */
export async function startBackend(respond = answerOk, { readBody = true, port: givenPort = 0 } = {}) {
  const server = createServer(async (request, response) => {
    const { method, url, headers, rawHeaders } = request;
    const recorded = { method, url, headers, rawHeaders, body: undefined };
    backend.requests.push(recorded);
    if (readBody) recorded.body = await buffer(request).catch(() => undefined);
    backend.respond(request, response, recorded);
  });
  server.keepAliveTimeout = 120_000;
  const port = givenPort || (await freePort());
  await once(server.listen({ port, host: '127.0.0.1', backlog: 4096 }), 'listening');
  const stop = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  const backend = { url: `http://127.0.0.1:${port}`, port, server, requests: [], respond, stop };
  afterFile(stop);
  return backend;
}
