-- AlterTable
ALTER TABLE "ApiCall" ADD COLUMN     "issuerId" TEXT,
ADD COLUMN     "subject" TEXT;

-- AlterTable
ALTER TABLE "ApiKey" ADD COLUMN     "allowedAddresses" TEXT[] DEFAULT ARRAY[]::TEXT[],
ADD COLUMN     "allowedEndpoints" TEXT[] DEFAULT ARRAY[]::TEXT[];

-- AlterTable
ALTER TABLE "Upstream" ADD COLUMN     "encodedSlashes" TEXT,
ADD COLUMN     "preserveHost" BOOLEAN,
ADD COLUMN     "rewritePaths" BOOLEAN;

-- CreateTable
CREATE TABLE "Issuer" (
    "tenantId" TEXT NOT NULL,
    "issuerId" TEXT NOT NULL,
    "issuer" TEXT NOT NULL,
    "audience" TEXT NOT NULL,
    "jwksUrl" TEXT,
    "rateLimitId" TEXT,
    "subjectClaim" TEXT NOT NULL,
    "planClaim" TEXT,
    "customerClaim" TEXT,
    "generations" JSON NOT NULL,
    "createdAt" TIMESTAMP(3) NOT NULL,
    "lastUpdated" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "Issuer_pkey" PRIMARY KEY ("tenantId","issuerId")
);

-- AddForeignKey
ALTER TABLE "Issuer" ADD CONSTRAINT "Issuer_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Issuer" ADD CONSTRAINT "Issuer_tenantId_rateLimitId_fkey" FOREIGN KEY ("tenantId", "rateLimitId") REFERENCES "Plan"("tenantId", "rateLimitId") ON DELETE NO ACTION ON UPDATE NO ACTION;
