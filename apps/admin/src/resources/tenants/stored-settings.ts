import type { TenantSettings } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { notFound } from '../../platform/http/errors.js';

/** Its settings are as they were written, without defaults. */
export async function readTenant(db: Queries, tenantId: string) {
  const tenant = await db.tenant.findUnique({ where: { tenantId } });
  if (!tenant) throw notFound('tenant', tenantId);
  return { ...tenant, settings: tenant.settings as TenantSettings };
}

export const readSettings = async (db: Queries, tenantId: string) => (await readTenant(db, tenantId)).settings;
