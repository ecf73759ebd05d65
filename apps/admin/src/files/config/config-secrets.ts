import { randomUUID } from 'node:crypto';
import type { Upstream } from '../../platform/database/generated/client.js';
import type { CreateUpstream } from '../../resources/upstreams/upstreams.schemas.js';
import type { Preview } from '../uploads/preview.js';

export const SECRETS = ['apiKey', 'headers'] as const;

/** A preview's id follows the secrets in the file. Of stored ones it has only the time of their upstream's last edit, or it would let a guess be tested. */
export function addSecretsTo(preview: Preview, wanted: CreateUpstream[], stored: Upstream[]): void {
  const editedAt = new Map(stored.map(({ upstreamId, lastUpdated }) => [upstreamId, lastUpdated]));
  for (const { upstreamId, ...given } of wanted) {
    for (const secret of SECRETS.filter((field) => given[field] !== undefined))
      preview.add([upstreamId, secret, given[secret], editedAt.get(upstreamId)]);
  }
}

/** For a token that may only preview. Every secret then shows as new, whether or not it is the stored one. */
export function withDecoys({ apiKey, headers, ...upstream }: CreateUpstream): CreateUpstream {
  const decoys = headers && Object.fromEntries(Object.keys(headers).map((name) => [name, randomUUID()]));
  return { ...upstream, apiKey: apiKey && randomUUID(), headers: decoys };
}
