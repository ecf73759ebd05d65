import type { TenantSettings } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { notFound } from '../../platform/http/errors.js';

/** As they were written, without defaults. */
export async function readSettings(db: Queries, tenantId: string): Promise<TenantSettings> {
  const tenant = await db.tenant.findUnique({ where: { tenantId }, select: { settings: true } });
  if (!tenant) throw notFound('tenant', tenantId);
  return tenant.settings as TenantSettings;
}
