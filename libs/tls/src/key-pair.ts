import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createSecureContext, type SecureContext } from 'node:tls';
import { type Settings, StartupError } from '#libs/settings';

export type TlsSettings = Pick<Settings, 'WEIR_TLS_CERT_FILE' | 'WEIR_TLS_KEY_FILE'>;

export interface KeyPair {
  cert: string;
  key: string;
  context: SecureContext;
  /** Epoch milliseconds. */
  expiresAt: number;
}

/** Windows tools start a file with a byte-order mark, or write UTF-16. */
const decode = (bytes: Buffer) => new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);

export const readPem = async (file: string) => decode(await readFile(file));

async function read(settings: TlsSettings, name: keyof TlsSettings): Promise<string> {
  const file = settings[name];
  if (!file) throw new StartupError(`TLS needs both WEIR_TLS_CERT_FILE and WEIR_TLS_KEY_FILE: set ${name} too.`);
  if (file.includes('-----BEGIN')) throw new StartupError(`${name} must name a file, and not hold its content.`);
  return readPem(file).catch((error: Error) => {
    throw new StartupError(`${name} cannot be read: ${error.message}`);
  });
}

function attempt<Result>(work: () => Result, fault: string): Result {
  try {
    return work();
  } catch (error) {
    throw new StartupError(`${fault} (${(error as NodeJS.ErrnoException).code}).`);
  }
}

function checkCertificate(leaf: X509Certificate, key: KeyObject): void {
  const [from, to] = [new Date(leaf.validFrom), new Date(leaf.validTo)];
  const refuse = (fault: string) => new StartupError(`The first certificate in WEIR_TLS_CERT_FILE ${fault}.`);
  if (!leaf.checkPrivateKey(key))
    throw refuse(
      "does not match WEIR_TLS_KEY_FILE. The server's own certificate must stand before the rest of its chain",
    );
  if (to.getTime() < Date.now()) throw refuse(`expired at ${to.toISOString()}`);
  if (from.getTime() > Date.now()) throw refuse(`is not valid before ${from.toISOString()}`);
}

/** Undefined without TLS. Gives `known` back if the files have not changed, and rejects with what is wrong with them. */
export async function readKeyPair(settings: TlsSettings, known?: KeyPair): Promise<KeyPair | undefined> {
  if (!settings.WEIR_TLS_CERT_FILE && !settings.WEIR_TLS_KEY_FILE) return undefined;
  const [cert, key] = [await read(settings, 'WEIR_TLS_CERT_FILE'), await read(settings, 'WEIR_TLS_KEY_FILE')];
  if (cert === known?.cert && key === known.key) return known;
  if (/^(?:-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(key))
    throw new StartupError('WEIR_TLS_KEY_FILE has a passphrase. Remove it: openssl pkey -in old.pem -out new.pem');
  const leaf = attempt(() => new X509Certificate(cert), 'WEIR_TLS_CERT_FILE holds no certificate in PEM form');
  checkCertificate(
    leaf,
    attempt(() => createPrivateKey(key), 'WEIR_TLS_KEY_FILE holds no private key in PEM form'),
  );
  return attempt(() => toKeyPair(cert, key), 'WEIR_TLS_CERT_FILE has a broken chain, or a key that is too weak');
}

export function toKeyPair(cert: string, key: string): KeyPair {
  const context = createSecureContext({ cert, key, honorCipherOrder: true });
  return { cert, key, context, expiresAt: Date.parse(new X509Certificate(cert).validTo) };
}
