import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { type Settings, StartupError } from '#libs/settings';

export interface Address {
  host: string;
  port: number;
}

const withoutBrackets = (host: string) => host.replace(/^\[(.*)\]$/, '$1');

export function toAddress(hostAndPort: string): Address {
  const colon = hostAndPort.lastIndexOf(':');
  return { host: withoutBrackets(hostAndPort.slice(0, colon)), port: Number(hostAndPort.slice(colon + 1)) };
}

/** A `%` that starts no escape stands for itself, as it does in many a generated password. */
function decode(text: string): string | undefined {
  try {
    return decodeURIComponent(text) || undefined;
  } catch {
    return text;
  }
}

function readPem(settings: Settings, name: `WEIR_REDIS_${'CA' | 'CERT' | 'KEY'}_FILE`): Buffer | undefined {
  const file = settings[name];
  try {
    return file === undefined ? undefined : readFileSync(file);
  } catch (error) {
    throw new StartupError(`${name} cannot be read: ${(error as Error).message}`);
  }
}

function readTls(settings: Settings, wanted: boolean) {
  const ca = readPem(settings, 'WEIR_REDIS_CA_FILE');
  const cert = readPem(settings, 'WEIR_REDIS_CERT_FILE');
  const key = readPem(settings, 'WEIR_REDIS_KEY_FILE');
  if (!cert !== !key) throw new StartupError('Set WEIR_REDIS_CERT_FILE and WEIR_REDIS_KEY_FILE together.');
  if (!wanted) {
    if (ca ?? cert) throw new StartupError('Certificates for Redis are set, so REDIS_URL must start with rediss://.');
    return undefined;
  }
  try {
    createSecureContext({ ca, cert, key });
  } catch (error) {
    const { message } = error as Error;
    throw new StartupError(`WEIR_REDIS_CERT_FILE and WEIR_REDIS_KEY_FILE must be a matching PEM pair: ${message}`);
  }
  return { ca, cert, key };
}

/** With Cluster or Sentinel, `REDIS_URL` gives only the user, the password, the database and whether to use TLS. */
export function readAccess(settings: Settings) {
  const url = new URL(settings.REDIS_URL ?? 'redis://localhost');
  if (!/^\/?\d*$/.test(url.pathname)) throw new StartupError('REDIS_URL may have only a database number as its path.');
  return {
    address: { host: withoutBrackets(url.hostname), port: Number(url.port || 6379) },
    access: {
      db: Number(url.pathname.slice(1)),
      username: decode(url.username),
      password: decode(url.password),
      tls: readTls(settings, url.protocol === 'rediss:'),
    },
  };
}
