import { createPrivateKey, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:https';
import { connect as connectTcp } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { WebSocket, WebSocketServer } from 'ws';
import {
  cleanEnvironment,
  dataFolder,
  projectRoot,
  readMetric,
  ROOT_TOKEN,
  run,
  runWeir,
  startBackend,
  startUp,
  until,
} from '#test/support';
import { makeCertificates } from '../../support/certificates.js';

const settingsOf = ({ certFile, keyFile }) => ({ WEIR_TLS_CERT_FILE: certFile, WEIR_TLS_KEY_FILE: keyFile });
const fingerprintOf = ({ cert }) => new X509Certificate(cert).fingerprint256;

describe.each([1, 2])('weir up with %i workers', (workers) => {
  let up, folder, backend, first, trust, secret, weir;
  const call = (url, token, path) =>
    new Promise((resolve, reject) => {
      const headers = { authorization: `Bearer ${token}` };
      request(url + path, { ...trust, agent: false, headers }, resolve)
        .on('error', reject)
        .end();
    });
  async function shownBy(url) {
    const socket = connect({ host: '127.0.0.1', port: new URL(url).port, rejectUnauthorized: false });
    await once(socket, 'secureConnect');
    const { fingerprint256 } = socket.getPeerCertificate();
    socket.destroy();
    return fingerprint256;
  }
  // Connections go to the workers in turn.
  const allShown = async () => [
    ...new Set([await shownBy(up.adminUrl), await shownBy(up.gatewayUrl), await shownBy(up.gatewayUrl)]),
  ];

  beforeAll(async () => {
    // Like a real one, it is not for the address that Weir calls itself at.
    [first, backend] = await Promise.all([makeCertificates({ nameOnly: true }), startBackend()]);
    trust = { ca: readFileSync(first.caFile), servername: 'localhost' };
    folder = dataFolder();
    const env = {
      ...settingsOf(first),
      WEIR_WORKERS: `${workers}`,
      WEIR_UPSTREAM_URL: backend.url,
      WEIR_HEADERS_TIMEOUT_MS: '2000',
    };
    up = await startUp(folder, { env });
    weir = async (...args) => JSON.parse((await runWeir([...args, '--json'], { WEIR_DATA_DIR: folder })).stdout);
    ({ secret } = await weir('keys', 'create', '--name', 'shop'));
  });

  test('both ports speak TLS, and Weir reaches itself', async () => {
    expect([up.adminUrl, up.gatewayUrl, up.opsUrl].map((url) => url.split(':')[0])).toEqual(['https', 'https', 'http']);
    expect((await call(up.gatewayUrl, secret, '/')).resume().statusCode).toBe(200);
    expect(backend.requests[0].headers['x-forwarded-proto']).toBe('https');
    expect(JSON.parse(await text(await call(up.adminUrl, up.token, '/whoami'))).gatewayHasTls).toBe(true);
    await weir('tenants', 'update', 'default', '--data', '{"settings": {"selfService": true}}');
    expect((await call(up.gatewayUrl, secret, '/.well-known/rate-limits/usage')).resume().statusCode).toBe(200);
    const env = cleanEnvironment({
      ...settingsOf(first),
      WEIR_ADMIN_PORT: new URL(up.adminUrl).port,
      WEIR_OPS_PORT: new URL(up.gatewayUrl).port,
    });
    await run(process.execPath, [`${projectRoot}bin/healthcheck.js`], { env });
    expect(await readMetric(up, 'weir_certificate_expiry_timestamp_seconds')).toBe(
      Date.parse(new X509Certificate(first.cert).validTo) / 1000,
    );
  });

  test('plain HTTP, a silent client and an answer that breaks off end only their own connections', async () => {
    const closed = [up.adminUrl, up.gatewayUrl].flatMap((url) =>
      ['', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'].map((sent) => {
        const socket = connectTcp(new URL(url).port, '127.0.0.1').on('error', () => {});
        socket.resume().write(sent);
        return new Promise((resolve) => socket.on('close', resolve));
      }),
    );
    await Promise.all(closed);
    const usual = backend.respond;
    backend.respond = (_request, response) => response.writeHead(200, { 'content-length': 100 }).write('part');
    const answer = await call(up.gatewayUrl, secret, '/');
    backend.server.closeAllConnections();
    await expect(text(answer)).rejects.toThrow('aborted');
    backend.respond = usual;
    expect((await call(up.gatewayUrl, secret, '/')).resume().statusCode).toBe(200);
    expect(up.lines.filter((line) => /"level":"error"|Error:|worker (?!started)/.test(line))).toEqual([]);
  });

  test('a bad renewal keeps the old certificate, a good one is taken up, and a WebSocket lives through both', async () => {
    new WebSocketServer({ server: backend.server }).on('connection', (socket) =>
      socket.on('message', (data) => socket.send(data)),
    );
    const socket = new WebSocket(up.gatewayUrl.replace('http', 'ws'), { ...trust, headers: { 'x-api-key': secret } });
    await once(socket, 'open');
    const next = await makeCertificates();
    writeFileSync(first.certFile, next.cert);
    await until(() => up.lines.filter((line) => /tls-renewal.*does not match/.test(line)).length === workers + 1);
    expect(await allShown()).toEqual([fingerprintOf(first)]);
    expect((await weir('status')).fallbacks).toMatchObject([{ kind: 'tls-renewal' }]);

    writeFileSync(first.keyFile, `\uFEFF${next.key.replace(/\r?\n/g, '\r\n')}`);
    await until(async () => `${await allShown()}` === fingerprintOf(next));
    socket.send('still here');
    expect(`${(await once(socket, 'message'))[0]}`).toBe('still here');
    socket.close();
  });

  test('a worker that dies while the files are faulty comes back with the last good pair', async () => {
    const good = await allShown();
    // The primary looks at the files by itself, and notes its pair here.
    const claim = `${folder}/running/${readdirSync(`${folder}/running`)[0]}`;
    await until(
      () => fingerprintOf({ cert: JSON.parse(readFileSync(claim, 'utf8')).certificate.lastGood }) === `${good}`,
    );
    writeFileSync(first.certFile, 'half a file');
    const started = () =>
      up.lines.filter((line) => line.includes('gateway worker started')).map((line) => JSON.parse(line).workerPid);
    for (const pid of started()) process.kill(pid, 'SIGKILL');
    await until(async () => started().length === 2 * workers && `${await allShown()}` === `${good}`);
    expect((await weir('whoami')).role).toBe('root');
    expect(await up.stop()).toBe(0);
  });
});

test('a bad certificate or key stops the start, and says what is wrong', async () => {
  const past = { notBeforeDate: new Date('2020-01-01'), notAfterDate: new Date('2021-01-01') };
  const [good, other, expired, locked] = await Promise.all([{}, {}, past, {}].map(makeCertificates));
  writeFileSync(
    locked.keyFile,
    createPrivateKey(locked.key).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'x' }),
  );
  const cases = [
    ['gateway', { certFile: good.certFile, keyFile: '' }, 'set WEIR_TLS_KEY_FILE too'],
    ['admin', { ...good, certFile: `${good.certFile}.missing` }, 'WEIR_TLS_CERT_FILE cannot be read'],
    ['up', { ...good, keyFile: other.keyFile }, 'does not match WEIR_TLS_KEY_FILE'],
    ['gateway', { certFile: good.keyFile, keyFile: good.certFile }, 'holds no certificate in PEM form'],
    ['gateway', { ...good, keyFile: good.key }, 'must name a file'],
    ['gateway', expired, 'expired at 2021-01-01'],
    ['gateway', locked, 'has a passphrase'],
  ];
  // The start ends before either store is called.
  const stores = {
    REDIS_URL: 'redis://127.0.0.1:1',
    DATABASE_URL: 'postgres://127.0.0.1:1/x',
    WEIR_ROOT_TOKEN: ROOT_TOKEN,
  };
  for (const [command, files, message] of cases) {
    const { code, stderr } = await runWeir([command], { ...stores, ...settingsOf(files), WEIR_DATA_DIR: dataFolder() });
    expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
    expect(stderr).not.toMatch(/PRIVATE KEY|\n\s+at /);
  }
});
