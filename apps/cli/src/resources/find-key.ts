import { mayBeSecret } from '#libs/policy';
import type { AdminApi } from '../remote/admin-api.js';
import { CommandError, ExitCode } from '../terminal/failure.js';

export interface FoundKey {
  consumerApiKeyId: string;
  name: string | null;
  secretPrefix: string;
  customerId: string | null;
  enabled: boolean;
  expiresAt: string | null;
}

export const isUuid = (text: string) => /^[\da-f]{8}-(?:[\da-f]{4}-){3}[\da-f]{12}$/.test(text);

export const describeKey = ({ name, secretPrefix, customerId, consumerApiKeyId }: FoundKey) =>
  `${name ?? 'unnamed'} (${secretPrefix}…${customerId ? `, of ${customerId}` : ''}) ${consumerApiKeyId}`;

/** The keys of which this is the whole id, name, shown prefix or secret. A part of one could change the wrong key. */
export async function findKeys(api: AdminApi, given: string): Promise<FoundKey[]> {
  const text = given.replace(/(?:…|\.{3})$/, '');
  if (!text) return [];
  const request = mayBeSecret(text)
    ? { query: { limit: 1000 }, headers: { 'weir-search': text } }
    : { query: { limit: 1000, q: text } };
  const { apiKeys } = await api.json<{ apiKeys: FoundKey[] }>('GET', '/consumer-api-key', request);
  return apiKeys.filter(({ consumerApiKeyId, name, secretPrefix }) => {
    const shown = [consumerApiKeyId, name ?? '', secretPrefix];
    const isFoundBySecret = !shown.join('\n').toLowerCase().includes(text.toLowerCase());
    return isFoundBySecret || shown.includes(text) || name === given;
  });
}

export function onlyKey(keys: FoundKey[]): FoundKey {
  if (keys.length > 1)
    throw new CommandError(
      'Several keys fit. Give the id of one:',
      ExitCode.failed,
      keys.slice(0, 20).map(describeKey),
    );
  if (!keys[0]) throw new CommandError('There is no key with that id, name, prefix or secret.');
  return keys[0];
}

export const keyIdOf = async (api: AdminApi, given: string) =>
  isUuid(given) ? given : onlyKey(await findKeys(api, given)).consumerApiKeyId;
