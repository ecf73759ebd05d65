import { randomUUID } from 'node:crypto';

/** A tenant of its own for one test, found by the host `<tenantId>.test`, with the stack's backend as its upstream. */
export async function createTenant(stack, { settings, upstream = {} } = {}) {
  const tenantId = `t-${randomUUID().slice(0, 8)}`;
  const host = `${tenantId}.test`;
  await stack.api.create('tenant', { tenantId, name: tenantId, hosts: [host], settings });
  const api = stack.api.as({ tenant: tenantId });
  if (upstream) await api.create('upstream', { upstreamId: 'backend', url: stack.backend.url, ...upstream });
  const createKey = (fields = {}) => api.create('consumer-api-key', { name: 'test', ...fields });
  return {
    tenantId,
    host,
    api,
    createKey,
    /** A key bound to a new plan. */
    async keyWithPlan(plan, fields = {}) {
      const { rateLimitId } = await api.create('rate-limit', {
        rateLimitId: `plan-${randomUUID().slice(0, 8)}`,
        ...plan,
      });
      return createKey({ rateLimitId, ...fields });
    },
    /** What the stack's backend has received for this tenant. */
    received: () => stack.backend.requests.filter((request) => request.headers['x-tenant-id'] === tenantId),
  };
}
