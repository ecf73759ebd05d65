export const ROOT_TOKEN = 'root-token-for-tests-only';

/**
 * Calls to the admin API. `get`, `post`, `patch`, `delete` and `call` resolve to `{status, headers, body}` whatever the
 * status. `create` resolves to the new resource and throws if there is none.
 */
export function adminClient(url: string, { token = ROOT_TOKEN, tenant = undefined } = {}) {
  async function call(method: string, path: string, body?: unknown, headers = {}) {
    const isRaw = body === undefined || typeof body === 'string' || ArrayBuffer.isView(body);
    const response = await fetch(url + path, {
      method,
      body: isRaw ? body : JSON.stringify(body),
      headers: {
        authorization: `Bearer ${token}`,
        ...(tenant && { 'x-tenant': tenant }),
        ...(!isRaw && { 'content-type': 'application/json' }),
        ...headers,
      },
    });
    const text = await response.text();
    const isJson = text && response.headers.get('content-type')?.includes('json');
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  }

  return {
    call,
    get: (path: string) => call('GET', path),
    post: (path: string, body?: unknown) => call('POST', path, body),
    patch: (path: string, body: unknown) => call('PATCH', path, body),
    delete: (path: string) => call('DELETE', path),
    async create(thing: string, fields: object) {
      const { status, body } = await call('POST', `/${thing}/create`, fields);
      if (status !== 201) throw new Error(`Creating a ${thing} gave ${status}: ${JSON.stringify(body)}`);
      return body;
    },
    /** The same API with another token or tenant. */
    as: (identity: { token?: string; tenant?: string }) => adminClient(url, { token, tenant, ...identity }),
  };
}
