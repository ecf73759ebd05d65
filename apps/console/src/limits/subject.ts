import { keepPreviousData } from '@tanstack/react-query';
import { api, byId, ifUnchangedSince, LIVE, useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';

/** A key or a customer: both have counters and overrides, under routes of the same shape. */
export interface Subject {
  kind: 'key' | 'customer';
  id: string;
  overrides: Schemas['Overrides'];
}

/** An upstream has counters too. */
export interface Counted {
  kind: Subject['kind'] | 'upstream';
  id: string;
}

const ROUTES = { key: '/consumer-api-key/{id}', customer: '/customer/{id}', upstream: '/upstream/{id}' } as const;

/** `value` picks among the counters of rules with `per`. */
export const useLimits = ({ kind, id }: Counted, value: string[] = []) =>
  useApi(
    'get',
    `${ROUTES[kind]}/limits`,
    { params: { path: { id }, query: { value } } },
    { ...LIVE, placeholderData: keepPreviousData },
  );

export const resetCounters = ({ kind, id }: Counted) => api.POST(`${ROUTES[kind]}/reset`, byId(id));

/** The API takes overrides whole, so they are read anew to keep those that a colleague has just added. */
export async function setOverride({ kind, id }: Subject, rule: string, override?: Schemas['Overrides'][string]) {
  const stored = await api.GET(ROUTES[kind], byId(id));
  const { [rule]: _replaced, ...others } = stored.data!.overrides;
  await api.PATCH(ROUTES[kind], {
    ...byId(id),
    ...ifUnchangedSince(stored),
    body: { overrides: override ? { ...others, [rule]: override } : others },
  });
}
