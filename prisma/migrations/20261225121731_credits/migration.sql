-- AlterTable
ALTER TABLE "OpenCall" ADD COLUMN     "draws" TEXT;

-- AlterTable
ALTER TABLE "UsageState" ADD COLUMN     "walletsSweptUntil" BIGINT NOT NULL DEFAULT 0;

-- CreateTable
CREATE TABLE "Wallet" (
    "walletId" TEXT NOT NULL,
    "tenantId" TEXT NOT NULL,
    "customerId" TEXT NOT NULL,
    "customerCreatedAt" TIMESTAMP(3) NOT NULL,
    "unit" TEXT NOT NULL,
    "version" BIGINT NOT NULL DEFAULT 0,
    "debt" BIGINT NOT NULL DEFAULT 0,
    "debtAt" BIGINT NOT NULL DEFAULT 0,
    "alertBelow" BIGINT,
    "dueAt" TIMESTAMP(3),

    CONSTRAINT "Wallet_pkey" PRIMARY KEY ("walletId")
);

-- CreateTable
CREATE TABLE "CreditGrant" (
    "walletId" TEXT NOT NULL,
    "number" INTEGER NOT NULL,
    "grantId" TEXT NOT NULL,
    "amount" BIGINT NOT NULL,
    "expiresAt" TIMESTAMP(3),
    "note" TEXT,
    "createdAt" TIMESTAMP(3) NOT NULL,
    "revokedAt" TIMESTAMP(3),
    "used" BIGINT NOT NULL DEFAULT 0,
    "held" BIGINT NOT NULL DEFAULT 0,
    "drawnAt" BIGINT NOT NULL DEFAULT 0,

    CONSTRAINT "CreditGrant_pkey" PRIMARY KEY ("walletId","number")
);

-- CreateTable
CREATE TABLE "CreditUse" (
    "walletId" TEXT NOT NULL,
    "day" TIMESTAMP(3) NOT NULL,
    "lastAt" TIMESTAMP(3) NOT NULL,
    "amount" BIGINT NOT NULL,

    CONSTRAINT "CreditUse_pkey" PRIMARY KEY ("walletId","day")
);

-- CreateTable
CREATE TABLE "CreditEvent" (
    "walletId" TEXT NOT NULL,
    "type" TEXT NOT NULL,
    "lastGrant" INTEGER NOT NULL,
    "balance" BIGINT NOT NULL,
    "alertBelow" BIGINT,
    "createdAt" TIMESTAMP(3) NOT NULL,
    "isAnnounced" BOOLEAN NOT NULL DEFAULT false,

    CONSTRAINT "CreditEvent_pkey" PRIMARY KEY ("walletId","type","lastGrant")
);

-- CreateTable
CREATE TABLE "PendingDraws" (
    "id" BIGSERIAL NOT NULL,
    "tenantId" TEXT NOT NULL,
    "since" BIGINT NOT NULL,
    "size" INTEGER NOT NULL,
    "draws" TEXT NOT NULL,

    CONSTRAINT "PendingDraws_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE INDEX "Wallet_tenantId_customerId_idx" ON "Wallet"("tenantId", "customerId");

-- CreateIndex
CREATE INDEX "Wallet_dueAt_idx" ON "Wallet"("dueAt");

-- CreateIndex
CREATE UNIQUE INDEX "CreditGrant_walletId_grantId_key" ON "CreditGrant"("walletId", "grantId");

-- CreateIndex
CREATE INDEX "CreditEvent_isAnnounced_idx" ON "CreditEvent"("isAnnounced");

-- CreateIndex
CREATE INDEX "PendingDraws_tenantId_since_idx" ON "PendingDraws"("tenantId", "since");

-- AddForeignKey
ALTER TABLE "Wallet" ADD CONSTRAINT "Wallet_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "CreditGrant" ADD CONSTRAINT "CreditGrant_walletId_fkey" FOREIGN KEY ("walletId") REFERENCES "Wallet"("walletId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "CreditUse" ADD CONSTRAINT "CreditUse_walletId_fkey" FOREIGN KEY ("walletId") REFERENCES "Wallet"("walletId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "CreditEvent" ADD CONSTRAINT "CreditEvent_walletId_fkey" FOREIGN KEY ("walletId") REFERENCES "Wallet"("walletId") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "PendingDraws" ADD CONSTRAINT "PendingDraws_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;
