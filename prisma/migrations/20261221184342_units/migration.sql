-- AlterTable
ALTER TABLE "ApiKey" ADD COLUMN     "billingAnchor" TIMESTAMP(3);

-- AlterTable
ALTER TABLE "Customer" ADD COLUMN     "billingAnchor" TIMESTAMP(3);

-- AlterTable
ALTER TABLE "Upstream" ADD COLUMN     "generation" TEXT,
ADD COLUMN     "rateLimitId" TEXT;

-- CreateTable
CREATE TABLE "UsageUnit" (
    "tenantId" TEXT NOT NULL,
    "span" "UsageSpan" NOT NULL,
    "startsAt" TIMESTAMP(3) NOT NULL,
    "consumerApiKeyId" TEXT NOT NULL,
    "customerId" TEXT NOT NULL,
    "rateLimitId" TEXT NOT NULL,
    "endpoint" TEXT NOT NULL,
    "rule" TEXT NOT NULL,
    "unit" TEXT NOT NULL,
    "amount" DOUBLE PRECISION NOT NULL,
    "overage" DOUBLE PRECISION NOT NULL,

    CONSTRAINT "UsageUnit_pkey" PRIMARY KEY ("consumerApiKeyId","tenantId","startsAt","span","customerId","rateLimitId","endpoint","rule","unit")
);

-- CreateIndex
CREATE INDEX "UsageUnit_tenantId_span_startsAt_idx" ON "UsageUnit"("tenantId", "span", "startsAt");

-- CreateIndex
CREATE INDEX "UsageUnit_customerId_tenantId_startsAt_idx" ON "UsageUnit"("customerId", "tenantId", "startsAt");

-- AddForeignKey
ALTER TABLE "Upstream" ADD CONSTRAINT "Upstream_tenantId_rateLimitId_fkey" FOREIGN KEY ("tenantId", "rateLimitId") REFERENCES "Plan"("tenantId", "rateLimitId") ON DELETE NO ACTION ON UPDATE NO ACTION;

-- AddForeignKey
ALTER TABLE "UsageUnit" ADD CONSTRAINT "UsageUnit_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;
