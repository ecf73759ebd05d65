-- AlterTable
ALTER TABLE "AuditEntry" ADD COLUMN     "abridged" JSON;

-- AlterTable
ALTER TABLE "Tenant" ADD COLUMN     "quotas" JSON;

-- CreateIndex
CREATE INDEX "Outbox_tenantId_id_idx" ON "Outbox"("tenantId", "id");

-- Key search. Prisma cannot describe an index on an expression. A role that may not add the extension does without, and
-- the store checks say so.
DO $$
BEGIN
  CREATE EXTENSION IF NOT EXISTS pg_trgm;
  EXECUTE format(
    'CREATE INDEX "ApiKey_search_idx" ON "ApiKey" USING gin
      (("consumerApiKeyId" || chr(10) || coalesce(name, '''') || chr(10) || "secretPrefix") %s.gin_trgm_ops)',
    (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'pg_trgm'));
EXCEPTION WHEN OTHERS THEN
  NULL;
END $$;
