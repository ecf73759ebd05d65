import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates } from 'node:tls';
import { buildConnector } from 'undici';
import { type Settings, StartupError } from '#libs/settings';

const CONNECT_TIMEOUT_MS = 10_000;

function trustAlso(caFile: string) {
  try {
    return createSecureContext({ ca: [...rootCertificates, readFileSync(caFile, 'utf8')] });
  } catch (error) {
    throw new StartupError(`WEIR_UPSTREAM_CA_FILE cannot be read: ${(error as Error).message}`);
  }
}

/** For backends, issuers, webhooks and the admin API. */
export function buildTrustingConnector({ WEIR_UPSTREAM_CA_FILE: caFile }: Settings): buildConnector.connector {
  return buildConnector({ timeout: CONNECT_TIMEOUT_MS, ...(caFile && { secureContext: trustAlso(caFile) }) });
}
