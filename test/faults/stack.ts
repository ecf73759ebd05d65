import { startStack } from '#test/support';
import { FAULT_SETTINGS } from './calls.js';

/** Two gateways, and room in the bucket of an address for all the calls with revoked keys that the checks make. */
export async function startFaultStack({ env = {}, ...options } = {}) {
  const stack = await startStack({ gateways: 2, env: { ...FAULT_SETTINGS, ...env }, ...options });
  const anonymous = { limit: 1_000_000, period: 'second' };
  await stack.api.patch('/tenant/default', { settings: { anonymous } });
  return stack;
}
