-- AlterTable
ALTER TABLE "AdminToken" ADD COLUMN     "scopes" TEXT[] DEFAULT ARRAY[]::TEXT[];

-- AlterTable
ALTER TABLE "ApiKey" ADD COLUMN     "nextPlan" JSON;

-- AlterTable
ALTER TABLE "Customer" ADD COLUMN     "nextPlan" JSON;

-- CreateTable
CREATE TABLE "KeptAnswer" (
    "id" TEXT NOT NULL,
    "tenantId" TEXT NOT NULL,
    "fingerprint" TEXT NOT NULL,
    "answer" TEXT,
    "createdAt" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "KeptAnswer_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE INDEX "KeptAnswer_createdAt_idx" ON "KeptAnswer"("createdAt");

-- AddForeignKey
ALTER TABLE "KeptAnswer" ADD CONSTRAINT "KeptAnswer_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- Few rows have a change of plan ahead, and every write asks whether one has come.
CREATE INDEX "ApiKey_nextPlan_idx" ON "ApiKey" ("tenantId", (("nextPlan"->>'at') COLLATE "C")) WHERE "nextPlan" IS NOT NULL;
CREATE INDEX "Customer_nextPlan_idx" ON "Customer" ("tenantId", (("nextPlan"->>'at') COLLATE "C")) WHERE "nextPlan" IS NOT NULL;
