-- CreateEnum
CREATE TYPE "UsageSpan" AS ENUM ('minute', 'hour', 'day');

-- CreateTable
CREATE TABLE "UsageCount" (
    "tenantId" TEXT NOT NULL,
    "byKey" BOOLEAN NOT NULL,
    "span" "UsageSpan" NOT NULL,
    "startsAt" TIMESTAMP(3) NOT NULL,
    "consumerApiKeyId" TEXT NOT NULL,
    "customerId" TEXT NOT NULL,
    "rateLimitId" TEXT NOT NULL,
    "endpoint" TEXT NOT NULL,
    "rule" TEXT NOT NULL,
    "admitted" BIGINT NOT NULL,
    "refused" BIGINT NOT NULL,
    "shadowRefused" BIGINT NOT NULL,
    "failed" BIGINT NOT NULL,
    "cost" DOUBLE PRECISION NOT NULL,
    "totalMs" DOUBLE PRECISION NOT NULL,
    "maxMs" DOUBLE PRECISION NOT NULL,

    CONSTRAINT "UsageCount_pkey" PRIMARY KEY ("consumerApiKeyId","tenantId","startsAt","span","byKey","customerId","rateLimitId","endpoint","rule")
);

-- CreateTable
CREATE TABLE "UsageRecorder" (
    "recorderId" TEXT NOT NULL,
    "nextSequence" BIGINT NOT NULL,
    "lastHeardAt" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "UsageRecorder_pkey" PRIMARY KEY ("recorderId")
);

-- CreateTable
CREATE TABLE "ApiCall" (
    "id" BIGSERIAL NOT NULL,
    "tenantId" TEXT NOT NULL,
    "at" TIMESTAMP(3) NOT NULL,
    "consumerApiKeyId" TEXT,
    "customerId" TEXT,
    "rateLimitId" TEXT,
    "endpoint" TEXT,
    "method" TEXT NOT NULL,
    "path" TEXT NOT NULL,
    "status" INTEGER NOT NULL,
    "refused" BOOLEAN NOT NULL,
    "rule" TEXT,
    "shadowRule" TEXT,
    "cost" DOUBLE PRECISION NOT NULL,
    "durationMs" DOUBLE PRECISION NOT NULL,
    "requestId" TEXT NOT NULL,
    "represents" DOUBLE PRECISION NOT NULL,

    CONSTRAINT "ApiCall_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE INDEX "UsageCount_tenantId_byKey_span_startsAt_idx" ON "UsageCount"("tenantId", "byKey", "span", "startsAt");

-- CreateIndex
CREATE INDEX "UsageCount_customerId_tenantId_startsAt_idx" ON "UsageCount"("customerId", "tenantId", "startsAt");

-- CreateIndex
CREATE INDEX "ApiCall_tenantId_at_id_idx" ON "ApiCall"("tenantId", "at", "id");

-- CreateIndex
CREATE INDEX "ApiCall_tenantId_consumerApiKeyId_at_id_idx" ON "ApiCall"("tenantId", "consumerApiKeyId", "at", "id");

-- AddForeignKey
ALTER TABLE "UsageCount" ADD CONSTRAINT "UsageCount_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "ApiCall" ADD CONSTRAINT "ApiCall_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;
