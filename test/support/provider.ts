import { randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { startBackend } from './backend.js';

export const AUDIENCE = 'https://api.example.com';

async function newKey(alg) {
  const { privateKey } = await generateKeyPair(alg, { extractable: true });
  return { privateKey, jwk: { ...(await exportJWK(privateKey)), alg, kid: randomUUID() } };
}

/** A real OpenID provider with the clients `job` and `other-job`. While `isDown`, it resets every connection. */
export async function startProvider() {
  let handle;
  const keys = [];
  const server = await startBackend(
    (request, response) => (provider.isDown ? request.socket.resetAndDestroy() : handle(request, response)),
    { readBody: false },
  );
  const client = (id) => ({
    client_id: id,
    client_secret: 'secret',
    grant_types: ['client_credentials'],
    response_types: [],
  });
  const provider = {
    url: server.url,
    keys,
    isDown: false,
    fetches: () => server.requests.filter(({ url }) => url !== '/token').length,
    /** Signs with a new key from now on. Earlier ones stay published, unless they are withdrawn. */
    async rollOver({ withdraw = false } = {}) {
      keys.splice(0, withdraw ? Infinity : 0, await newKey('RS256'));
      const resourceServer = { scope: '', audience: AUDIENCE, accessTokenFormat: 'jwt' };
      handle = new Provider(server.url, {
        clients: [client('job'), client('other-job')],
        jwks: { keys: keys.map(({ jwk }) => jwk) },
        ttl: { ClientCredentials: 600 },
        features: {
          devInteractions: { enabled: false },
          clientCredentials: { enabled: true },
          resourceIndicators: { defaultResource: () => AUDIENCE, getResourceServerInfo: () => resourceServer },
        },
      }).callback();
    },
    /** By the client-credentials flow. */
    async token(clientId = 'job') {
      const headers = { authorization: `Basic ${btoa(`${clientId}:secret`)}` };
      const body = new URLSearchParams({ grant_type: 'client_credentials' });
      return (await (await fetch(`${server.url}/token`, { method: 'POST', headers, body })).json()).access_token;
    },
    /** A token that no flow would give. A claim that is undefined is left out. */
    sign(claims = {}, header = {}, key = keys[0].privateKey) {
      const usual = {
        iss: server.url,
        aud: AUDIENCE,
        sub: 'someone',
        exp: Math.floor(Date.now() / 1000) + 7200,
        jti: randomUUID(),
      };
      return new SignJWT({ ...usual, ...claims })
        .setProtectedHeader({ alg: 'RS256', kid: keys[0].jwk.kid, ...header })
        .sign(key);
    },
  };
  await provider.rollOver();
  return provider;
}
