import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates, type TLSSocket } from 'node:tls';
import { buildConnector } from 'undici';
import { type Settings, StartupError } from '#libs/settings';
import { handedPair, readPem } from '#libs/tls';

const CONNECT_TIMEOUT_MS = 10_000;

function trustAlso(caFile: string) {
  try {
    return createSecureContext({ ca: [...rootCertificates, readFileSync(caFile, 'utf8')] });
  } catch (error) {
    throw new StartupError(`WEIR_UPSTREAM_CA_FILE cannot be read: ${(error as Error).message}`);
  }
}

type Trust = Partial<Pick<Settings, 'WEIR_UPSTREAM_CA_FILE' | 'WEIR_TLS_CERT_FILE'>>;

/** For backends, issuers and webhooks. */
export function buildTrustingConnector(
  { WEIR_UPSTREAM_CA_FILE: caFile }: Trust,
  options?: buildConnector.BuildOptions,
): buildConnector.connector {
  return buildConnector({
    ...options,
    timeout: CONNECT_TIMEOUT_MS,
    ...(caFile && { secureContext: trustAlso(caFile) }),
  });
}

/** For the admin API. It also trusts Weir's own certificate, which is for a public name, at whatever address it is shown. */
export function buildAdminConnector(trust: Trust, lastGood = handedPair()?.cert): buildConnector.connector {
  const certFile = trust.WEIR_TLS_CERT_FILE;
  if (!certFile) return buildTrustingConnector(trust);
  // A resumed session shows no certificate.
  const connect = buildTrustingConnector(trust, { rejectUnauthorized: false, maxCachedSessions: 0 });
  // Earlier ones stay, since the admin API may not have taken up a renewal yet, or may have refused it.
  const own = new Set(lastGood ? [new X509Certificate(lastGood).fingerprint256] : []);
  const readOwn = () =>
    readPem(certFile)
      .then((pem) => own.add(new X509Certificate(pem).fingerprint256))
      .catch(() => {});
  void readOwn();
  return (options, connected) =>
    connect(options, (...outcome) => {
      const socket = outcome[1] as TLSSocket | null;
      if (!socket?.encrypted || socket.authorized) return connected(...outcome);
      const shown = socket.getPeerCertificate().fingerprint256;
      void readOwn().then(() => {
        if (own.has(shown) && !socket.destroyed) return connected(null, socket);
        socket.destroy();
        connected(new Error(`its certificate is not trusted (${String(socket.authorizationError)})`), null);
      });
    });
}
