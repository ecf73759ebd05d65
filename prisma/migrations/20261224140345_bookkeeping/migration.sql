-- DropForeignKey
ALTER TABLE "CounterCopy" DROP CONSTRAINT "CounterCopy_tenantId_fkey";

-- DropIndex
DROP INDEX "UsageUnit_tenantId_span_startsAt_idx";

-- AlterTable
ALTER TABLE "UsageUnit" DROP CONSTRAINT "UsageUnit_pkey",
ADD COLUMN     "byKey" BOOLEAN NOT NULL DEFAULT true,
ADD CONSTRAINT "UsageUnit_pkey" PRIMARY KEY ("consumerApiKeyId", "tenantId", "startsAt", "span", "byKey", "customerId", "rateLimitId", "endpoint", "rule", "unit");

-- CreateTable
CREATE TABLE "CounterSegment" (
    "id" BIGSERIAL NOT NULL,
    "tenantId" TEXT NOT NULL,
    "bucket" INTEGER NOT NULL,
    "copies" BYTEA NOT NULL,
    "writtenAt" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "CounterSegment_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "ParkedUsage" (
    "id" BIGSERIAL NOT NULL,
    "tenantId" TEXT NOT NULL,
    "minute" TIMESTAMP(3) NOT NULL,
    "shard" INTEGER NOT NULL,
    "size" INTEGER NOT NULL,
    "counts" BYTEA NOT NULL,
    "parkedAt" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "ParkedUsage_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE INDEX "CounterSegment_tenantId_bucket_idx" ON "CounterSegment"("tenantId", "bucket");

-- CreateIndex
CREATE INDEX "ParkedUsage_tenantId_minute_shard_idx" ON "ParkedUsage"("tenantId", "minute", "shard");

-- CreateIndex
CREATE INDEX "UsageUnit_tenantId_byKey_span_startsAt_idx" ON "UsageUnit"("tenantId", "byKey", "span", "startsAt");

-- AddForeignKey
ALTER TABLE "CounterSegment" ADD CONSTRAINT "CounterSegment_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "ParkedUsage" ADD CONSTRAINT "ParkedUsage_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- Both are written once and read once or twice, so compressing them would cost more than it saves.
ALTER TABLE "CounterSegment" ALTER "copies" SET STORAGE EXTERNAL;
ALTER TABLE "ParkedUsage" ALTER "counts" SET STORAGE EXTERNAL;

-- Existing copies get buckets of their own, and stay until they expire.
INSERT INTO "CounterSegment" ("tenantId", "bucket", "copies", "writtenAt")
SELECT "tenantId", "bucket", int4send(length("names")) || "names" || "entries", now() AT TIME ZONE 'UTC' FROM (
  SELECT "tenantId", -1 - get_byte("id", 0) % 64 AS "bucket", convert_to(json_agg("name" ORDER BY "id")::text, 'UTF8') AS "names",
    string_agg(substring(int8send((extract(epoch FROM "expiresAt") * 1000)::bigint) FROM 3) || int4send(length("value")) || "value", '' ORDER BY "id") AS "entries"
  FROM "CounterCopy" GROUP BY 1, 2) AS "log";
DROP TABLE "CounterCopy";

INSERT INTO "UsageUnit" ("tenantId", "byKey", "span", "startsAt", "consumerApiKeyId", "customerId", "rateLimitId", "endpoint", "rule", "unit", "amount", "overage")
SELECT "tenantId", false, "span", date_trunc("span"::text, "startsAt"), '', '', "rateLimitId", "endpoint", "rule", "unit", sum("amount"), sum("overage")
FROM "UsageUnit" GROUP BY 1, 3, 4, 7, 8, 9, 10;

-- For rankings. Prisma's schema cannot express them.
CREATE INDEX "UsageCount_refusals_idx" ON "UsageCount" ("tenantId", "span", "startsAt")
  INCLUDE ("consumerApiKeyId", "customerId", "rule", "refused", "shadowRefused") WHERE "byKey" AND ("refused" > 0 OR "shadowRefused" > 0);
CREATE INDEX "UsageUnit_overage_idx" ON "UsageUnit" ("tenantId", "span", "startsAt") WHERE "byKey" AND "overage" > 0;

-- For announcing what is about to end.
CREATE INDEX "ApiKey_expiring_idx" ON "ApiKey" ("tenantId", "expiresAt") WHERE "expiresAt" IS NOT NULL;
CREATE INDEX "ApiKey_overridden_idx" ON "ApiKey" ("tenantId") WHERE strpos("overrides"::text, '"expiresAt"') > 0;

-- Whoever adds counts holds a lock on their tenant already, so checking each row again only costs time.
ALTER TABLE "UsageCount" DROP CONSTRAINT "UsageCount_tenantId_fkey";
CREATE FUNCTION "deleteUsageCounts"() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('DELETE FROM %I."UsageCount" WHERE "tenantId" = $1', TG_TABLE_SCHEMA) USING OLD."tenantId";
  RETURN NULL;
END $$;
CREATE TRIGGER "Tenant_deleteUsageCounts" AFTER DELETE ON "Tenant" FOR EACH ROW EXECUTE FUNCTION "deleteUsageCounts"();
