import { searchTextOf } from '#libs/policy';
import type { Answer, Item } from '#libs/sdk';
import type { AdminApi } from '../remote/admin-api.js';
import { CommandError, ExitCode } from '../terminal/failure.js';

export type FoundKey = Item<'Keys_list'>;
export type FormerSecret = NonNullable<Answer<'Keys_list'>['formerSecret']>;

export const isUuid = (text: string) => /^[\da-f]{8}-(?:[\da-f]{4}-){3}[\da-f]{12}$/.test(text);

export const describeKey = ({ name, secretPrefix, customerId, consumerApiKeyId }: FoundKey) =>
  `${name ?? 'unnamed'} (${secretPrefix}…${customerId ? `, of ${customerId}` : ''}) ${consumerApiKeyId}`;

/** The keys of which this is the whole id, name, shown prefix or secret. A part of one could change the wrong key. */
export async function findKeys(
  api: AdminApi,
  given: string,
): Promise<{ keys: FoundKey[]; formerSecret?: FormerSecret }> {
  const text = searchTextOf(given);
  if (!text) return { keys: [] };
  // This header holds only ASCII, but an admin API of any release reads it.
  const page = /^[\x20-\x7e]+$/.test(text)
    ? await api.json('Keys_list', { query: { limit: 1000 } }, { headers: { 'weir-search': text } })
    : await api.json('Keys_list', { query: { limit: 1000, q: text } });
  const keys = page.apiKeys.filter(({ consumerApiKeyId, name, secretPrefix }) => {
    const shown = [consumerApiKeyId, name ?? '', secretPrefix];
    const isFoundBySecret = !shown.join('\n').toLowerCase().includes(text.toLowerCase());
    return isFoundBySecret || shown.includes(text) || name === given;
  });
  return { keys, formerSecret: page.formerSecret };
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
  isUuid(given) ? given : onlyKey((await findKeys(api, given)).keys).consumerApiKeyId;
