import { notifications } from '@mantine/notifications';
import createClient from 'openapi-fetch';
import createQueryHooks from 'openapi-react-query';
import { hasUnsaved } from '../forms/unsaved.js';
import { type Credentials, getCredentials, setCredentials } from '../session/credentials.js';
import { ApiError } from './api-error.js';
import type { paths } from './generated/schema.js';
import { announceWrite } from './write-notices.js';

/** What is typed into these may be a secret, so they travel in a header: proxies and browsers keep URLs. */
const PRIVATE_PARAMETERS = ['q', 'subject', 'value'];

function withPrivateQuery(request: Request): Request {
  const url = new URL(request.url);
  const moved = [...url.searchParams].filter(([name]) => PRIVATE_PARAMETERS.includes(name));
  if (moved.length === 0) return request;
  for (const [name] of moved) url.searchParams.delete(name);
  url.searchParams.append('inHeader', 'true');
  request.headers.set('Weir-Query', new URLSearchParams(moved).toString());
  return new Request(url, request);
}

/** An edited form stays, so that what was typed can be copied. The next call after it is closed gets here again. */
function leaveIfLockedOut({ status, message }: ApiError, credentials: Credentials): void {
  if (credentials !== getCredentials() || hasUnsaved()) return;
  if (status === 401) {
    setCredentials(null);
    const why = credentials.isSession
      ? 'Your session, or your membership, has ended.'
      : 'Your token has expired or was revoked.';
    notifications.show({ color: 'red', title: 'Signed out', message: why });
  } else if (credentials.isSession && credentials.tenantId && message.startsWith('You are no member')) {
    setCredentials({ ...credentials, tenantId: undefined });
    notifications.show({ color: 'red', message: `You are no longer a member of ${credentials.tenantId}.` });
  } else if (status === 404 && message.startsWith(`There is no tenant "${credentials.tenantId}"`)) {
    setCredentials({ token: credentials.token });
    notifications.show({
      color: 'red',
      message: `The tenant ${credentials.tenantId} is gone. This is the default one.`,
    });
  }
}

/** Throws an `ApiError` for anything but success. */
async function send(request: Request): Promise<Response> {
  const credentials = getCredentials();
  if (credentials) request.headers.set('Authorization', `Bearer ${credentials.token}`);
  if (credentials?.tenantId) request.headers.set('X-Tenant', credentials.tenantId);

  const response = await fetch(withPrivateQuery(request)).catch(() => {
    throw new ApiError(0, 'The admin API did not answer. Check that Weir is running and that you are online.');
  });
  if (!response.ok) {
    const error = await ApiError.from(response);
    if (credentials) leaveIfLockedOut(error, credentials);
    throw error;
  }
  if (request.method !== 'GET' && !new URL(request.url).pathname.startsWith('/sign-')) await announceWrite(response);
  return response;
}

export const api = createClient<paths>({ fetch: send });
export const { useQuery: useApi } = createQueryHooks(api);

/** The body of an answer, which `send` has already found to be a success. */
export const bodyOf = async <Data>(answer: Promise<{ data?: Data }>) => (await answer).data!;

export const byId = (id: string) => ({ params: { path: { id } } });

/** For numbers that move while one watches. Polling pauses while the tab is hidden. */
export const LIVE = { refetchInterval: 3000 };
