import { sampleCall, withDefaultSettings } from '#libs/policy';
import type { AdminApi, RemoteOptions } from '../remote/admin-api.js';
import { note } from '../terminal/output.js';
import type { Fields } from '../terminal/table.js';

/** Only at a terminal: elsewhere, standard error is often a log. The secret is shown by now, so this must not fail. */
export async function suggestCall(api: AdminApi, { secret }: Fields, { json }: RemoteOptions): Promise<void> {
  if (json || !process.stdout.isTTY || !process.stderr.isTTY) return;
  try {
    const { tenantId, gatewayPort, gatewayHasTls } = await api.json('Identity_read');
    const { settings, hosts } = await api.json('Tenants_read', { path: [tenantId] });
    const url = `${gatewayHasTls ? 'https' : 'http'}://${hosts[0] ?? new URL(api.connection.url).hostname}:${gatewayPort ?? 8080}`;
    note(`Try it: ${sampleCall(url, withDefaultSettings(settings).keySources, secret as string)}`);
  } catch (error) {
    note(`No sample call: ${(error as Error).message}`);
  }
}
