-- AlterTable
ALTER TABLE "ApiKey" ADD COLUMN     "generation" TEXT;

-- AlterTable
ALTER TABLE "Customer" ADD COLUMN     "generation" TEXT;

-- CreateTable
CREATE TABLE "CounterCopy" (
    "id" BYTEA NOT NULL,
    "tenantId" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "value" BYTEA NOT NULL,
    "expiresAt" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "CounterCopy_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "CounterState" (
    "id" INTEGER NOT NULL,
    "watermark" BIGINT NOT NULL,
    "sweptAt" TIMESTAMP(3),

    CONSTRAINT "CounterState_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE INDEX "CounterCopy_tenantId_idx" ON "CounterCopy"("tenantId");

-- AddForeignKey
ALTER TABLE "CounterCopy" ADD CONSTRAINT "CounterCopy_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- A row is rewritten whenever its counter is in use. Room on its page lets that leave the indexes alone.
ALTER TABLE "CounterCopy" SET (fillfactor = 70);

INSERT INTO "CounterState" ("id", "watermark") VALUES (1, 0);
