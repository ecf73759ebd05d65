import { text } from 'node:stream/consumers';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import { freePort } from '#libs/embedded';
import { startBackend } from './backend.js';

const LOGIN_PAGE =
  '<!doctype html><link rel="icon" href="data:,"><form method="post"><label>Account<input name="account"></label></form>';

/**
 * A real OpenID provider that knows Weir as a client, and the settings for an admin process that uses it. `people` holds the
 * claims of each account. It gives them only at its userinfo endpoint. While `isDown`, it resets every connection.
 */
export async function startStaffProvider(people) {
  const adminPort = await freePort();
  const publicUrl = `http://127.0.0.1:${adminPort}`;
  const server = await startBackend(
    (request, response) => {
      if (staff.isDown) return request.socket.resetAndDestroy();
      return (request.url.startsWith('/interaction/') ? logIn : handle)(request, response);
    },
    { readBody: false },
  );
  const { privateKey } = await generateKeyPair('RS256', { extractable: true });
  const provider = new Provider(server.url, {
    clients: [{ client_id: 'weir', client_secret: 'client-secret', redirect_uris: [`${publicUrl}/sign-in/callback`] }],
    jwks: { keys: [await exportJWK(privateKey)] },
    cookies: { keys: ['a key for cookies'] },
    claims: { email: ['email', 'email_verified'], profile: ['name'], groups: ['groups'] },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, ...people[sub] }) }),
    features: { devInteractions: { enabled: false } },
    pkce: { required: () => true },
    ttl: Object.fromEntries(['Interaction', 'Session', 'Grant', 'AccessToken', 'IdToken'].map((kind) => [kind, 600])),
  });
  const handle = provider.callback();

  async function logIn(request, response) {
    if (request.method === 'GET') return response.writeHead(200, { 'content-type': 'text/html' }).end(LOGIN_PAGE);
    const accountId = new URLSearchParams(await text(request)).get('account');
    if (!people[accountId]) return provider.interactionFinished(request, response, { error: 'access_denied' });
    const grant = new provider.Grant({ accountId, clientId: 'weir' });
    grant.addOIDCScope('openid email profile groups');
    await provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  }

  const staff = {
    url: server.url,
    isDown: false,
    env: {
      WEIR_ADMIN_PORT: String(adminPort),
      WEIR_PUBLIC_URL: publicUrl,
      WEIR_OIDC_ISSUER: server.url,
      WEIR_OIDC_CLIENT_ID: 'weir',
      WEIR_OIDC_CLIENT_SECRET: 'client-secret',
    },
    /** Does a browser's part, and resolves to the address that the provider sends it back to. */
    async visit(start, account) {
      const cookies = new Map();
      let url = start;
      while (url.startsWith(server.url)) {
        const form = url.includes('/interaction/') && { method: 'POST', body: `account=${account}` };
        const { headers } = await fetch(url, {
          ...form,
          redirect: 'manual',
          headers: { cookie: [...cookies.values()].join('; ') },
        });
        for (const cookie of headers.getSetCookie()) cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
        url = new URL(headers.get('location'), url).href;
      }
      return new URL(url);
    },
  };
  return staff;
}
