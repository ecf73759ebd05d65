import { notifications } from '@mantine/notifications';
import { api, bodyOf } from '../api/client.js';
import { getCredentials, setCredentials } from './credentials.js';

const FLOW_KEY = 'weir.sign-in';
const TENANT_KEY = 'weir.tenant';

/** Why the sign-in that this page was opened by has failed. */
export let signInFault: string | undefined;

export const rememberTenant = (tenantId: string) => localStorage.setItem(TENANT_KEY, tenantId);

/** A tab's storage belongs to one origin, so a sign-in has to start on the one that the provider returns to. */
export async function goToProvider(publicUrl: string): Promise<void> {
  const returnTo = location.pathname + location.search;
  if (location.origin !== publicUrl) return location.assign(publicUrl + returnTo);
  const { url, flow } = await bodyOf(
    api.POST('/sign-in/start', { body: { returnTo, anew: signInFault !== undefined } }),
  );
  sessionStorage.setItem(FLOW_KEY, flow);
  location.assign(url);
}

async function finish(given: string): Promise<string> {
  const flow = sessionStorage.getItem(FLOW_KEY);
  sessionStorage.removeItem(FLOW_KEY);
  if (!flow) throw new Error('This sign-in was not started in this tab. Start again.');
  const { secret, tenants, returnTo } = await bodyOf(api.POST('/sign-in/finish', { body: { flow, answer: given } }));
  const tenantId = tenants.find((each) => each === localStorage.getItem(TENANT_KEY)) ?? tenants[0]!;
  rememberTenant(tenantId);
  setCredentials({ token: secret, tenantId, isSession: true });
  return returnTo.slice('/console'.length) || '/';
}

/** Run before the first page is shown. Resolves to the page that was asked for, if the provider has just sent the browser back. */
export async function finishSignIn(): Promise<string | undefined> {
  if (!/(?:^#|&)state=/.test(location.hash)) return undefined;
  const answer = location.hash.slice(1);
  // The code must not stay in the history.
  history.replaceState(null, '', location.pathname);
  return finish(answer).catch((error: Error) => void (signInFault = error.message));
}

/** If the admin API cannot end the session, the tab forgets it all the same, and says so. */
export async function signOut(): Promise<void> {
  try {
    if (getCredentials()?.isSession) await api.POST('/sign-out');
  } catch {
    const message = 'This tab has forgotten your session, but the admin API could not end it. It ends within 12 hours.';
    notifications.show({ color: 'red', message });
  }
  setCredentials(null);
}
