import { readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { afterFile, freePort, projectRoot, startRedis, until } from '#test/support';

export const PASSWORD = 'password-of-the-weir-user';
export const REPLICATION_PASSWORD = 'password-of-the-default-user';

/** The ACL lines of the manual, exactly: Redis's, then the Sentinels'. */
export const [REDIS_ACL, SENTINEL_ACL] = readFileSync(`${projectRoot}docs/hosted-stores.md`, 'utf8')
  .match(/^user weir .*$/gm)
  .map((line) => line.replace('PASSWORD', PASSWORD));

/** Redis's configuration lines for a port. With `tls` it speaks nothing else, and wants a client certificate. */
export function listenOn(port, tls) {
  if (!tls) return [`port ${port}`];
  const files = [`tls-ca-cert-file ${tls.caFile}`, `tls-cert-file ${tls.certFile}`, `tls-key-file ${tls.keyFile}`];
  return ['port 0', `tls-port ${port}`, 'tls-replication yes', ...files];
}

/** Weir's settings for the ACL user. */
export function accessSettings(port, tls) {
  return {
    REDIS_URL: `${tls ? 'rediss' : 'redis'}://weir:${PASSWORD}@127.0.0.1:${port}`,
    ...(tls && {
      WEIR_REDIS_CA_FILE: tls.caFile,
      WEIR_REDIS_CERT_FILE: tls.certFile,
      WEIR_REDIS_KEY_FILE: tls.keyFile,
    }),
  };
}

/** An operator's connection to one server, with every right. */
export function operatorOf(port, tls) {
  const pems = tls && { ca: readFileSync(tls.caFile), cert: tls.cert, key: tls.key, servername: 'localhost' };
  const client = new Redis({ host: '127.0.0.1', port, password: REPLICATION_PASSWORD, tls: pems, protocol: 2 });
  client.on('error', () => {});
  afterFile(() => client.disconnect());
  return client;
}

/** A server that has the manual's ACL user, with `client` as its operator. */
export async function startNode(tls, lines = []) {
  const port = await freePort();
  const configuration = [
    ...listenOn(port, tls),
    ...[`requirepass ${REPLICATION_PASSWORD}`, `masterauth ${REPLICATION_PASSWORD}`, REDIS_ACL],
    ...['appendonly no', 'repl-diskless-sync-delay 0', ...lines],
  ];
  const server = await startRedis({ port, args: configuration.flatMap((line) => `--${line}`.split(' ')) });
  return Object.assign(server, { client: operatorOf(port, tls) });
}

export const isMaster = async ({ client }) => (await client.role())[0] === 'master';
export const untilReplicating = ({ client }) => until(async () => (await client.role())[3] === 'connected');

/** What the servers have refused to the ACL user. */
export async function denials(nodes) {
  return (await Promise.all(nodes.map(({ client }) => client.acl('LOG'))))
    .flat()
    .filter((entry) => entry.includes('weir'));
}
