-- CreateEnum
CREATE TYPE "TokenRole" AS ENUM ('admin', 'viewer', 'checker');

-- CreateTable
CREATE TABLE "Tenant" (
    "tenantId" TEXT NOT NULL,
    "name" TEXT,
    "settings" JSON NOT NULL,
    "upstreamHosts" TEXT[],
    "createdAt" TIMESTAMP(3) NOT NULL,
    "lastUpdated" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "Tenant_pkey" PRIMARY KEY ("tenantId")
);

-- CreateTable
CREATE TABLE "TenantHost" (
    "host" TEXT NOT NULL,
    "tenantId" TEXT NOT NULL,

    CONSTRAINT "TenantHost_pkey" PRIMARY KEY ("host")
);

-- CreateTable
CREATE TABLE "Plan" (
    "tenantId" TEXT NOT NULL,
    "rateLimitId" TEXT NOT NULL,
    "description" TEXT,
    "rules" JSON NOT NULL,
    "createdAt" TIMESTAMP(3) NOT NULL,
    "lastUpdated" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "Plan_pkey" PRIMARY KEY ("tenantId","rateLimitId")
);

-- CreateTable
CREATE TABLE "Customer" (
    "tenantId" TEXT NOT NULL,
    "customerId" TEXT NOT NULL,
    "name" TEXT,
    "parentId" TEXT,
    "rateLimitId" TEXT,
    "overrides" JSON NOT NULL,
    "enabled" BOOLEAN NOT NULL,
    "createdAt" TIMESTAMP(3) NOT NULL,
    "lastUpdated" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "Customer_pkey" PRIMARY KEY ("tenantId","customerId")
);

-- CreateTable
CREATE TABLE "ApiKey" (
    "tenantId" TEXT NOT NULL,
    "consumerApiKeyId" TEXT NOT NULL,
    "name" TEXT,
    "secretPrefix" TEXT NOT NULL,
    "customerId" TEXT,
    "rateLimitId" TEXT,
    "overrides" JSON NOT NULL,
    "exempt" BOOLEAN NOT NULL,
    "enabled" BOOLEAN NOT NULL,
    "expiresAt" TIMESTAMP(3),
    "metadata" JSON NOT NULL,
    "lastUsedAt" TIMESTAMP(3),
    "createdAt" TIMESTAMP(3) NOT NULL,
    "lastUpdated" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "ApiKey_pkey" PRIMARY KEY ("tenantId","consumerApiKeyId")
);

-- CreateTable
CREATE TABLE "KeySecret" (
    "secretHash" TEXT NOT NULL,
    "tenantId" TEXT NOT NULL,
    "consumerApiKeyId" TEXT NOT NULL,
    "expiresAt" TIMESTAMP(3),

    CONSTRAINT "KeySecret_pkey" PRIMARY KEY ("secretHash")
);

-- CreateTable
CREATE TABLE "Upstream" (
    "tenantId" TEXT NOT NULL,
    "upstreamId" TEXT NOT NULL,
    "url" TEXT NOT NULL,
    "pathPrefix" TEXT NOT NULL,
    "stripPrefix" BOOLEAN NOT NULL,
    "apiKey" TEXT,
    "timeout" JSON NOT NULL,
    "endpoints" JSON NOT NULL,
    "createdAt" TIMESTAMP(3) NOT NULL,
    "lastUpdated" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "Upstream_pkey" PRIMARY KEY ("tenantId","upstreamId")
);

-- CreateTable
CREATE TABLE "AdminToken" (
    "tenantId" TEXT NOT NULL,
    "adminTokenId" TEXT NOT NULL,
    "name" TEXT,
    "role" "TokenRole" NOT NULL,
    "secretHash" TEXT NOT NULL,
    "secretPrefix" TEXT NOT NULL,
    "expiresAt" TIMESTAMP(3),
    "createdAt" TIMESTAMP(3) NOT NULL,
    "lastUpdated" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "AdminToken_pkey" PRIMARY KEY ("tenantId","adminTokenId")
);

-- CreateTable
CREATE TABLE "AuditEntry" (
    "id" BIGSERIAL NOT NULL,
    "tenantId" TEXT,
    "createdAt" TIMESTAMP(3) NOT NULL,
    "actorRole" TEXT NOT NULL,
    "actorTokenId" TEXT,
    "actorName" TEXT,
    "actorAddress" TEXT NOT NULL,
    "action" TEXT NOT NULL,
    "resourceType" TEXT NOT NULL,
    "resourceId" TEXT NOT NULL,
    "before" JSON,
    "after" JSON,

    CONSTRAINT "AuditEntry_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Outbox" (
    "id" BIGSERIAL NOT NULL,
    "tenantId" TEXT NOT NULL,
    "entryName" TEXT NOT NULL,
    "createdAt" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "Outbox_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "CatalogState" (
    "id" INTEGER NOT NULL,
    "version" BIGINT NOT NULL,

    CONSTRAINT "CatalogState_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE INDEX "TenantHost_tenantId_idx" ON "TenantHost"("tenantId");

-- CreateIndex
CREATE INDEX "Customer_tenantId_parentId_customerId_idx" ON "Customer"("tenantId", "parentId", "customerId");

-- CreateIndex
CREATE INDEX "Customer_tenantId_rateLimitId_customerId_idx" ON "Customer"("tenantId", "rateLimitId", "customerId");

-- CreateIndex
CREATE INDEX "ApiKey_tenantId_customerId_consumerApiKeyId_idx" ON "ApiKey"("tenantId", "customerId", "consumerApiKeyId");

-- CreateIndex
CREATE INDEX "ApiKey_tenantId_rateLimitId_consumerApiKeyId_idx" ON "ApiKey"("tenantId", "rateLimitId", "consumerApiKeyId");

-- CreateIndex
CREATE INDEX "KeySecret_tenantId_consumerApiKeyId_idx" ON "KeySecret"("tenantId", "consumerApiKeyId");

-- CreateIndex
CREATE UNIQUE INDEX "AdminToken_secretHash_key" ON "AdminToken"("secretHash");

-- CreateIndex
CREATE INDEX "AuditEntry_tenantId_id_idx" ON "AuditEntry"("tenantId", "id");

-- CreateIndex
CREATE INDEX "AuditEntry_tenantId_resourceId_id_idx" ON "AuditEntry"("tenantId", "resourceId", "id");

-- AddForeignKey
ALTER TABLE "TenantHost" ADD CONSTRAINT "TenantHost_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Plan" ADD CONSTRAINT "Plan_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Customer" ADD CONSTRAINT "Customer_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Customer" ADD CONSTRAINT "Customer_tenantId_rateLimitId_fkey" FOREIGN KEY ("tenantId", "rateLimitId") REFERENCES "Plan"("tenantId", "rateLimitId") ON DELETE NO ACTION ON UPDATE NO ACTION;

-- AddForeignKey
ALTER TABLE "Customer" ADD CONSTRAINT "Customer_tenantId_parentId_fkey" FOREIGN KEY ("tenantId", "parentId") REFERENCES "Customer"("tenantId", "customerId") ON DELETE NO ACTION ON UPDATE NO ACTION;

-- AddForeignKey
ALTER TABLE "ApiKey" ADD CONSTRAINT "ApiKey_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "ApiKey" ADD CONSTRAINT "ApiKey_tenantId_rateLimitId_fkey" FOREIGN KEY ("tenantId", "rateLimitId") REFERENCES "Plan"("tenantId", "rateLimitId") ON DELETE NO ACTION ON UPDATE NO ACTION;

-- AddForeignKey
ALTER TABLE "ApiKey" ADD CONSTRAINT "ApiKey_tenantId_customerId_fkey" FOREIGN KEY ("tenantId", "customerId") REFERENCES "Customer"("tenantId", "customerId") ON DELETE NO ACTION ON UPDATE NO ACTION;

-- AddForeignKey
ALTER TABLE "KeySecret" ADD CONSTRAINT "KeySecret_tenantId_consumerApiKeyId_fkey" FOREIGN KEY ("tenantId", "consumerApiKeyId") REFERENCES "ApiKey"("tenantId", "consumerApiKeyId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Upstream" ADD CONSTRAINT "Upstream_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "AdminToken" ADD CONSTRAINT "AdminToken_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "AuditEntry" ADD CONSTRAINT "AuditEntry_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- Rows that always exist
INSERT INTO "Tenant" ("tenantId", "settings", "upstreamHosts", "createdAt", "lastUpdated")
VALUES ('default', '{}', '{}', now() AT TIME ZONE 'UTC', now() AT TIME ZONE 'UTC');

INSERT INTO "CatalogState" ("id", "version") VALUES (1, 0);
