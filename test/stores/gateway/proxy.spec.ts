import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect, createServer as createTcpServer } from 'node:net';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { WebSocket, WebSocketServer } from 'ws';
import { afterFile, callGateway, createTenant, freePort, startBackend, startStack, until } from '#test/support';
import { makeCertificates } from '../../support/certificates.js';

const LIMIT = 1000;
let stack, certificates;

beforeAll(async () => {
  certificates = await makeCertificates();
  stack = await startStack({ env: { WEIR_UPSTREAM_CA_FILE: certificates.caFile, WEIR_HEADERS_TIMEOUT_MS: '2000' } });
});

/** A tenant and a limited key in front of a backend that answers with `respond`. */
async function proxyTo(respond, { upstream, settings, limit = LIMIT, readBody } = {}) {
  const backend = await startBackend(respond, { readBody });
  const tenant = await createTenant(stack, { settings, upstream: { url: backend.url, ...upstream } });
  const key = await tenant.keyWithPlan({ limit, period: '300d', align: 'first-call' });
  const authorization = `Bearer ${key.secret}`;
  const call = (target, options) => callGateway(stack.gateway, key, target, options);
  return {
    ...tenant,
    backend,
    key,
    authorization,
    call,
    open: (options) => httpRequest(stack.gateway.url, { ...options, headers: { authorization, ...options?.headers } }),
    spent: async () => limit - (await call('/.well-known/rate-limits')).body.limits[0].remaining,
  };
}

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterFile(() => server.close());
  return server.address().port;
}

/** Sends bytes, and resolves to all that comes back until the gateway closes the connection. */
function exchangeBytes(bytes) {
  const socket = connect(new URL(stack.gateway.url).port, '127.0.0.1').setEncoding('latin1');
  let received = '';
  socket.on('data', (chunk) => (received += chunk)).on('error', () => {});
  socket.write(bytes, 'latin1');
  return new Promise((resolve) => socket.on('close', () => resolve(received)));
}

const pairs = (raw) => raw.flatMap((name, index) => (index % 2 ? [] : [`${name}: ${raw[index + 1]}`]));

describe('the backend gets', () => {
  test('the request as sent, less hop-by-hop and forged headers, plus who is calling', async () => {
    const { backend, key, tenantId, authorization } = await proxyTo();
    const target = '/a//b%2Fc/?q=a%20b&q=%zz&';
    const sent = [
      'Host: api.test',
      `Authorization: ${authorization}`,
      'X-MiXed: caf\xe9',
      'Cookie: a=1',
      'Cookie: b=2',
    ];
    const dropped = ['Connection: close, X-Hop', 'X-Hop: 1', 'Keep-Alive: 5', 'TE: trailers', 'Proxy-Authorization: x'];
    const forged = [
      'X-Consumer-Id',
      'x_tenant_id',
      'x-customer-id',
      'x-request-id',
      'x-api-key',
      'Forwarded',
      'X-Real-IP',
    ]
      .concat(['For', 'Proto', 'Host', 'Port'].map((name) => `X-Forwarded-${name}`))
      .map((name) => `${name}: forged`);
    await exchangeBytes([`GET ${target} HTTP/1.1`, ...sent, ...dropped, ...forged, '', ''].join('\r\n'));

    expect(backend.requests[0].url).toBe(target);
    expect(pairs(backend.requests[0].rawHeaders)).toEqual([
      `host: 127.0.0.1:${backend.port}`,
      'connection: keep-alive',
      ...sent.slice(2),
      `x-api-key: ${key.secret}`,
      `x-tenant-id: ${tenantId}`,
      `x-consumer-id: ${key.consumerApiKeyId}`,
      expect.stringMatching(/^x-request-id: [\da-f-]{36}$/),
      'X-Forwarded-For: 127.0.0.1',
      'X-Forwarded-Proto: http',
      'X-Forwarded-Host: api.test',
    ]);
  });

  test("what a trusted proxy has said, and the upstream's own key", async () => {
    const { backend, api, createKey } = await proxyTo(undefined, { upstream: { apiKey: 'backend-secret' } });
    await api.create('customer', { customerId: 'shop' });
    const gateway = await stack.addGateway({ WEIR_TRUSTED_PROXIES: '127.0.0.1' });
    const headers = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'api.test', 'x-request-id': 'edge-1' };
    await callGateway(gateway, await createKey({ customerId: 'shop' }), '/', {
      headers: { ...headers, 'x-forwarded-for': '203.0.113.9' },
    });
    await gateway.stop();
    expect(backend.requests[0].headers).toMatchObject({
      ...headers,
      'x-forwarded-for': '203.0.113.9, 127.0.0.1',
      'x-api-key': 'backend-secret',
      'x-customer-id': 'shop',
    });
  });

  test('the path below its base, by the longest prefix on whole segments', async () => {
    const { backend, api, call } = await proxyTo();
    await api.create('upstream', { upstreamId: 'kept', url: `${backend.url}/base/`, pathPrefix: '/shop' });
    await api.create('upstream', {
      upstreamId: 'cut',
      url: `${backend.url}/v2`,
      pathPrefix: '/shop/admin',
      stripPrefix: true,
    });
    await api.create('upstream', { upstreamId: 'bare', url: backend.url, pathPrefix: '/bare', stripPrefix: true });
    for (const target of ['/shopping', '/shop/a', '/shop/admin/a//b?c', '/Shop/%61dmin', '/bare?q']) await call(target);
    expect(backend.requests.map(({ url }) => url)).toEqual(['/shopping', '/base/shop/a', '/v2/a//b?c', '/v2', '/?q']);
  });

  test.each(['GET', 'DELETE', 'POST', 'PROPFIND'])('the body of a %s, with a length or in chunks', async (method) => {
    const { backend, call } = await proxyTo();
    const body = gzipSync('{"a":1}');
    await call(`${method} /`, { body, headers: { 'content-length': body.length, 'content-encoding': 'gzip' } });
    await call(`${method} /`, { body, headers: { 'transfer-encoding': 'chunked' } });
    expect(backend.requests).toMatchObject([
      { method, body, headers: { 'content-encoding': 'gzip' } },
      { method, body },
    ]);
  });

  test('the body of a request that only offers to upgrade to h2c', async () => {
    const { backend, call } = await proxyTo();
    await call('POST /', {
      body: 'hello',
      headers: { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AA' },
    });
    expect([backend.requests[0].body.toString(), backend.requests[0].headers.upgrade]).toEqual(['hello', undefined]);
  });

  test('pipelined requests in order', async () => {
    const { authorization } = await proxyTo();
    const get = (path, more = '') =>
      `GET ${path} HTTP/1.1\r\nHost: a\r\nAuthorization: ${authorization}\r\n${more}\r\n`;
    const answers = await exchangeBytes(get('/1') + get('/2') + get('/3', 'Connection: close\r\n'));
    expect(answers.match(/"url":"[^"]*"/g)).toEqual(['"url":"/1"', '"url":"/2"', '"url":"/3"']);
  });
});

describe('the client gets', () => {
  test('the answer byte for byte, with cookies apart and without hop-by-hop headers', async () => {
    const body = gzipSync('hello');
    const kept = [
      'Content-Disposition: attachment; filename="caf\xc3\xa9"',
      'Set-Cookie: a=1',
      'set-cookie: b=2',
      'Content-Encoding: gzip',
    ];
    const head = [
      'HTTP/1.1 418 Short And Stout',
      `Content-Length: ${body.length}`,
      ...kept,
      'Connection: x-hop',
      'X-Hop: 1',
      'X-RateLimit-Limit: 7',
    ];
    const { call } = await proxyTo(({ socket }) =>
      socket.end(Buffer.concat([Buffer.from(`${head.join('\r\n')}\r\n\r\n`, 'latin1'), body])),
    );
    const answer = await call('/');
    expect(answer).toMatchObject({ status: 418, statusMessage: 'Short And Stout', bytes: body });
    expect(pairs(answer.rawHeaders)).toEqual(expect.arrayContaining(kept));
    expect([answer.headers['x-hop'], answer.headers['x-ratelimit-limit']]).toEqual([undefined, String(LIMIT)]);
  });

  test.each([
    ['HEAD', 200, '5'],
    ['GET', 304, '5'],
    ['GET', 204, undefined],
  ])('a %s answered %i with no body and its length as given', async (method, status, length) => {
    const { call } = await proxyTo((_, response) =>
      response.writeHead(status, length && { 'content-length': length }).end(),
    );
    for (let calls = 0; calls < 2; calls++) {
      const { body, headers, ...answer } = await call(`${method} /`);
      expect([answer.status, body, headers['content-length']]).toEqual([status, '', length]);
    }
  });

  test('an answer whose reason phrase is not ASCII, and whose head arrives in pieces', async () => {
    const { call } = await proxyTo(async ({ socket }) => {
      for (const piece of [
        'HTTP/1.1 201 Cr\xe9\xe9\r\nX-A: 1\r\nX-Spl',
        'it: t',
        'wo\r\nX-Empty:\r\nContent-Length: 2\r\n\r\nok',
      ]) {
        socket.write(piece, 'latin1');
        await sleep(20);
      }
      socket.end();
    });
    const headers = { 'x-a': '1', 'x-split': 'two', 'x-empty': '' };
    expect(await call('POST /')).toMatchObject({ status: 201, statusMessage: 'Created', headers, body: 'ok' });
  });

  test('the final answer after an interim one, and its trailers', async () => {
    const { call } = await proxyTo((_, response) => {
      response.writeEarlyHints({ link: '</a.css>; rel=preload' });
      response.write('a');
      response.addTrailers({ checksum: '1' });
      response.end('b');
    });
    expect(await call('/')).toMatchObject({ status: 200, body: 'ab', trailers: { checksum: '1' } });
  });

  test('a broken connection, not a short body, when the backend breaks off', async () => {
    const { call } = await proxyTo((request, response) => response.write('part', () => request.socket.destroy()));
    await expect(call('/')).rejects.toThrow(/aborted|hang up/);
  });

  test('a JSON 404, 502 and 504, of which only the 404 is free', async () => {
    const { api, call, spent } = await proxyTo(() => {}, { upstream: { pathPrefix: '/slow', timeout: '100ms' } });
    await api.create('upstream', {
      upstreamId: 'dead',
      url: `http://127.0.0.1:${await freePort()}`,
      pathPrefix: '/dead',
    });
    for (const [target, statusCode] of [
      ['/none', 404],
      ['/dead', 502],
      ['POST /dead', 502],
      ['/slow', 504],
    ]) {
      const body = target.startsWith('POST') ? randomBytes(300_000) : undefined;
      expect(await call(target, { body })).toMatchObject({
        status: statusCode,
        body: { statusCode, message: expect.any(String) },
      });
    }
    expect(await spent()).toBe(3);
  });

  test('an answer that the backend gives before the upload has ended', async () => {
    const { open } = await proxyTo((_, response) => response.writeHead(413).end('too large'), { readBody: false });
    const request = open({ method: 'PUT' });
    request.write('the start');
    const [response] = await once(request, 'response');
    expect([response.statusCode, await text(response)]).toEqual([413, 'too large']);
    request.destroy();
  });
});

describe('streams', () => {
  const CHUNK = randomBytes(1 << 20);
  const CHUNKS = 96;

  /** Resolves once the count has stood still over several polls. */
  async function stalledAt(count) {
    const seen = [];
    await until(() => seen.push(count()) > 8 && seen.at(-1) > 0 && seen.at(-1) === seen.at(-8));
    return count();
  }

  test('carry large bodies whole, and stop the sender while the receiver does not read', async () => {
    let startReading;
    const reading = new Promise((resolve) => (startReading = resolve));
    const { open } = await proxyTo((request, response) => reading.then(() => pipeline(request, response)), {
      readBody: false,
    });
    const [sentHash, receivedHash] = [createHash('sha1'), createHash('sha1')];
    let sent = 0;
    function* chunks() {
      for (; sent < CHUNKS; sent++) yield (sentHash.update(CHUNK), CHUNK);
    }
    const request = open({ method: 'POST' });
    const sending = pipeline(Readable.from(chunks(), { objectMode: false }), request);
    expect(await stalledAt(() => sent)).toBeLessThan(CHUNKS);

    startReading();
    const [response] = await once(request, 'response');
    expect(await stalledAt(() => sent)).toBeLessThan(CHUNKS);
    await Promise.all([sending, pipeline(response, receivedHash)]);
    expect(receivedHash.digest('hex')).toBe(sentHash.digest('hex'));
  });

  test.each(['http', 'https'])('keep apart the answers that arrive together over %s', async (scheme) => {
    const sizes = [1, 1000, 1100, 4000, 4200, 65_000, 66_000, 400_000];
    const bodies = Array.from({ length: 64 }, (_, at) => randomBytes(sizes[at % sizes.length]));
    const waiting = [];
    function respond({ url }, response) {
      if (waiting.push(() => response.end(bodies[url.slice(1)])) === bodies.length) waiting.forEach((end) => end());
    }
    const { key, cert } = certificates;
    const port = await listening(scheme === 'https' ? createTlsServer({ key, cert }, respond) : createServer(respond));
    const { open } = await proxyTo(undefined, { upstream: { url: `${scheme}://127.0.0.1:${port}` } });
    const isWhole = async (body, at) =>
      body.equals(await buffer((await once(open({ path: `/${at}` }).end(), 'response'))[0]));
    expect(await Promise.all(bodies.map(isWhole))).toEqual(bodies.map(() => true));
  });

  test("pass each event on at once, and outlive the upstream's timeout in silence", async () => {
    const streams = [];
    const respond = ({ url }, response) => url === '/events' && streams.push(response) && response.flushHeaders();
    const { open, call } = await proxyTo(respond, { upstream: { timeout: '1s' } });
    const [response] = await once(open({ path: '/events' }).end(), 'response');
    expect((await call('/never-answered')).status).toBe(504);
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      streams[0].write(event);
      expect(String(await once(response, 'data'))).toBe(event);
    }
    response.destroy();
    await once(streams[0], 'close');
  });

  test('end at the backend when the client hangs up before any answer', async () => {
    const waiting = [];
    const request = (await proxyTo((_, response) => waiting.push(response)))
      .open()
      .on('error', () => {})
      .end();
    await until(() => waiting.length === 1);
    request.destroy();
    await once(waiting[0], 'close');
    expect(waiting[0].writableEnded).toBe(false);
  });

  test('of an upload that expects 100 start only if it is within the limit', async () => {
    const { open, backend } = await proxyTo(undefined, { limit: 1 });
    async function upload() {
      const request = open({ method: 'PUT', headers: { expect: '100-continue', 'content-length': 4 } });
      request.on('continue', () => request.end('data'));
      const [response] = await once(request, 'response');
      return [response.resume().statusCode, request.writableEnded];
    }
    expect([await upload(), await upload()]).toEqual([
      [200, true],
      [429, false],
    ]);
    expect(backend.requests.map(({ body }) => String(body))).toEqual(['data']);
  });

  test('of a WebSocket are authenticated, and counted once', async () => {
    const { backend, authorization, spent } = await proxyTo(undefined, { limit: 1 });
    const server = new WebSocketServer({ server: backend.server });
    server.on('connection', (peer, { headers }) =>
      peer.on('message', (data) => peer.send(`${data} ${headers.authorization}`)),
    );
    const dial = (headers) => new WebSocket(stack.gateway.url.replace('http', 'ws'), ['chat'], { headers });
    const refusal = async (headers) => JSON.parse(await text((await once(dial(headers), 'unexpected-response'))[1]));
    expect(await refusal({})).toMatchObject({ statusCode: 401 });

    const socket = dial({ authorization });
    await once(socket, 'open');
    for (const message of ['one', 'two']) {
      socket.send(message);
      expect(String((await once(socket, 'message'))[0])).toBe(`${message} undefined`);
    }
    expect([socket.protocol, await spent()]).toEqual(['chat', 1]);
    expect(await refusal({ authorization })).toMatchObject({ error: 'Rate limit exceeded' });
    socket.terminate();
    await until(() => server.clients.size === 0);
  });

  test('of a WebSocket stop the backend while the client does not read', async () => {
    const { backend, authorization } = await proxyTo();
    let [sent, whole] = [0, 0];
    new WebSocketServer({ server: backend.server }).on('connection', async (peer) => {
      await once(peer, 'message');
      for (; sent < CHUNKS; sent++) await new Promise((resolve) => peer.send(CHUNK, resolve));
    });
    const socket = new WebSocket(stack.gateway.url.replace('http', 'ws'), { headers: { authorization } });
    socket.on('message', (data) => CHUNK.equals(data) && whole++);
    await once(socket, 'open');
    socket.pause();
    socket.send('go');
    await until(() => sent > 0);
    expect(await stalledAt(() => sent)).toBeLessThan(CHUNKS);

    socket.resume();
    await until(() => whole === CHUNKS);
    socket.terminate();
  });
});

test('when a kept connection closes under a request, a GET is sent again and charged once, and a POST is not', async () => {
  const seen = [];
  const closesOnReuse = createTcpServer((socket) => {
    let requests = 0;
    socket.on('data', (chunk) => {
      seen.push(String(chunk).split(' HTTP')[0]);
      if (++requests > 1) socket.destroy();
      else socket.write('HTTP/1.1 200 OK\r\nKeep-Alive: timeout=60\r\nContent-Length: 0\r\n\r\n');
    });
  });
  const { call, spent } = await proxyTo(undefined, {
    upstream: { url: `http://127.0.0.1:${await listening(closesOnReuse)}` },
  });
  const statuses = [];
  for (const target of ['/first', '/again', 'POST /once']) statuses.push((await call(target)).status);
  expect(statuses).toEqual([200, 200, 502]);
  expect(seen).toEqual(['GET /first', 'GET /again', 'GET /again', 'POST /once']);
  expect(await spent()).toBe(3);
});

test('an HTTPS upstream is reached if the private CA signed it, and not otherwise', async () => {
  const statuses = [];
  for (const { key, cert } of [certificates, await makeCertificates()]) {
    const port = await listening(createTlsServer({ key, cert }, (_, response) => response.end()));
    statuses.push(
      (await (await proxyTo(undefined, { upstream: { url: `https://127.0.0.1:${port}` } })).call('/')).status,
    );
  }
  expect(statuses).toEqual([200, 502]);
});

test.each([
  ['slow', 'GET / HTTP/1.1\r\nHost: a\r\n', 408],
  ['oversized', `GET / HTTP/1.1\r\nHost: a\r\nX: ${'x'.repeat(33_000)}\r\n\r\n`, 431],
  ['doubly framed', 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n', 400],
])('a %s request head is cut off', async (_, bytes, status) => {
  expect(await exchangeBytes(bytes)).toMatch(new RegExp(`^HTTP/1.1 ${status} .*\\{"statusCode":${status},`, 's'));
});

test('with cors set, a preflight needs no key and costs nothing, and a page may read refusals', async () => {
  const origin = 'https://app.test';
  const settings = { cors: { origins: [origin] }, anonymous: { limit: 1, period: 'day' } };
  const respond = (_, response) => response.setHeader('access-control-allow-origin', '*').end();
  const { host, call, backend } = await proxyTo(respond, { settings, limit: 1 });
  const keyless = (target, headers) =>
    callGateway(stack.gateway, undefined, target, { headers: { host, origin, ...headers } });

  for (let calls = 0; calls < 3; calls++) {
    const asked = { 'access-control-request-method': 'PUT', 'access-control-request-headers': 'authorization' };
    expect(await keyless('OPTIONS /', asked)).toMatchObject({
      status: 204,
      headers: { 'access-control-allow-methods': 'PUT', 'access-control-allow-headers': 'authorization' },
    });
  }
  const answers = [
    await keyless('/'),
    await call('/', { headers: { origin } }),
    await call('/', { headers: { origin } }),
  ];
  expect(answers.map(({ status }) => status)).toEqual([401, 200, 429]);
  for (const { headers } of answers) {
    expect(headers).toMatchObject({ 'access-control-allow-origin': origin, vary: 'Origin' });
    expect(headers['access-control-expose-headers']).toMatch(/Retry-After.*X-RateLimit-Remaining/);
  }
  expect(
    (await call('/', { headers: { origin: 'https://other.test' } })).headers['access-control-allow-origin'],
  ).toBeUndefined();
  expect(backend.requests).toHaveLength(1);
});
