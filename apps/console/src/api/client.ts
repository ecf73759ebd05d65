import { notifications } from '@mantine/notifications';
import createClient from 'openapi-fetch';
import createQueryHooks from 'openapi-react-query';
import { getCredentials, setCredentials } from '../session/credentials.js';
import { ApiError } from './api-error.js';
import type { paths } from './generated/schema.js';
import { announceWrite } from './write-notices.js';

/** Throws an `ApiError` for anything but success. */
async function send(request: Request): Promise<Response> {
  const credentials = getCredentials();
  if (credentials) request.headers.set('Authorization', `Bearer ${credentials.token}`);
  if (credentials?.tenantId) request.headers.set('X-Tenant', credentials.tenantId);

  const response = await fetch(request).catch(() => {
    throw new ApiError(0, 'The admin API did not answer. Check that Weir is running and that you are online.');
  });
  if (response.status === 401 && credentials && credentials === getCredentials()) {
    setCredentials(null);
    notifications.show({ color: 'red', title: 'Signed out', message: 'Your token has expired or was revoked.' });
  }
  if (!response.ok) throw await ApiError.from(response);
  if (request.method !== 'GET') await announceWrite(response);
  return response;
}

export const api = createClient<paths>({ fetch: send });
export const { useQuery: useApi } = createQueryHooks(api);

/** The body of an answer, which `send` has already found to be a success. */
export const bodyOf = async <Data>(answer: Promise<{ data?: Data }>) => (await answer).data!;

export const byId = (id: string) => ({ params: { path: { id } } });

/** Makes a write fail if the resource has changed since this answer. */
export const ifUnchangedSince = ({ response }: { response: Response }) => ({
  headers: { 'If-Match': response.headers.get('ETag') },
});

/** For numbers that move while one watches. Polling pauses while the tab is hidden. */
export const LIVE = { refetchInterval: 3000 };
