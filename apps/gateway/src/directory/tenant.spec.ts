import { expect, test } from '@jest/globals';
import { Sealer } from '#libs/sealing';
import { TenantCompiler } from './tenant.js';

const upstream = (upstreamId, fields = {}) =>
  JSON.stringify({ upstreamId, url: 'http://backend', pathPrefix: `/${upstreamId}`, ...fields });

test('compiles only the upstreams that changed, and shares none between tenants', async () => {
  const compiler = new TenantCompiler(new Sealer([]));
  const compile = async (tenantId, upstreams) => {
    const { router } = await compiler.compile({ tenantId, settings: {}, upstreams });
    return { backendOf: (path) => router.route('GET', path).mount.upstream };
  };
  const before = await compile('acme', [upstream('a'), upstream('b')]);
  const after = await compile('acme', [upstream('a'), upstream('b', { timeout: '3s' })]);
  expect(after.backendOf('/a')).toBe(before.backendOf('/a'));
  expect(after.backendOf('/b').timeoutMs).toBe(3000);
  expect((await compile('other', [upstream('a')])).backendOf('/a')).not.toBe(before.backendOf('/a'));
});
