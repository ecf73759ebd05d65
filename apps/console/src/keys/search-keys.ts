import { mayBeSecret } from '#libs/policy';
import { api } from '../api/client.js';

/** A whole secret finds its key. It travels in a header, since proxies log URLs. */
export function searchKeys({
  params,
  signal,
}: {
  params: { query: { q?: string; limit: number } };
  signal?: AbortSignal;
}) {
  const { q = '', ...query } = params.query;
  return api.GET('/consumer-api-key', {
    params: mayBeSecret(q) ? { query, header: { 'Weir-Search': q } } : params,
    signal,
  });
}
