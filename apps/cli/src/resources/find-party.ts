import { searchTextOf, UNKEPT_CALLS } from '#libs/policy';
import type { ListId } from '#libs/sdk';
import type { AdminApi } from '../remote/admin-api.js';
import { CommandError, ExitCode } from '../terminal/failure.js';
import type { Fields } from '../terminal/table.js';
import { findKeys, type FormerSecret, type FoundKey, isUuid, onlyKey } from './find-key.js';

const MAX_SEARCH_LENGTH = 200;

export interface Party {
  key?: FoundKey;
  customerId?: string;
  /** The one that was asked about, if one was. */
  call?: Fields;
  formerSecret?: FormerSecret;
}

/** Undefined for a key that has been deleted. */
const keyById = async (api: AdminApi, id: unknown) =>
  typeof id === 'string' ? (await findKeys(api, id)).keys[0] : undefined;

/** Whom a name, an id, a secret or a request id stands for. */
export async function findParty(api: AdminApi, pasted: string): Promise<Party> {
  const { keys, formerSecret } = await findKeys(api, pasted);
  const text = searchTextOf(pasted);
  if (formerSecret) return { formerSecret, key: await keyById(api, formerSecret.consumerApiKeyId) };
  const search = async <Id extends ListId>(id: Id) =>
    text.length <= MAX_SEARCH_LENGTH ? (await api.list(id, { query: { q: text } }, 100)).items : [];
  const near = await search('Customers_list');
  const exact = near.filter(
    ({ customerId, name }) => customerId === text || name?.toLowerCase() === text.toLowerCase(),
  );
  if (keys.length > 0 && exact.length !== 1) return { key: onlyKey(keys) };
  const customers = exact.length > 0 ? exact : isUuid(text) ? [] : near;
  if (customers.length === 1) return { customerId: customers[0]!.customerId };
  if (customers.length > 1) {
    throw new CommandError(
      'Several customers fit. Give the id of one:',
      ExitCode.failed,
      customers.slice(0, 20).map(({ customerId, name }) => `${customerId} ${name ?? ''}`),
    );
  }
  const call = (await search('Usage_listCalls')).find(({ requestId }) => requestId === text);
  if (call) return { call, key: await keyById(api, call.consumerApiKeyId) };
  throw new CommandError(`No customer, key or kept call fits. ${UNKEPT_CALLS}`);
}
