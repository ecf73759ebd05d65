-- AlterTable
ALTER TABLE "AuditEntry" ADD COLUMN     "actorPerson" TEXT;

-- AlterTable
ALTER TABLE "Upstream" ADD COLUMN     "healthCheck" JSON,
ADD COLUMN     "targets" JSON,
ADD COLUMN     "trailingSlash" BOOLEAN;

-- CreateTable
CREATE TABLE "Member" (
    "tenantId" TEXT NOT NULL,
    "memberId" TEXT NOT NULL,
    "email" TEXT,
    "group" TEXT,
    "role" TEXT NOT NULL,
    "scopes" TEXT[] DEFAULT ARRAY[]::TEXT[],
    "createdAt" TIMESTAMP(3) NOT NULL,
    "lastUpdated" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "Member_pkey" PRIMARY KEY ("tenantId","memberId")
);

-- CreateTable
CREATE TABLE "Session" (
    "secretHash" TEXT NOT NULL,
    "state" TEXT NOT NULL,
    "issuer" TEXT NOT NULL,
    "subject" TEXT NOT NULL,
    "email" TEXT,
    "name" TEXT,
    "groups" TEXT[],
    "expiresAt" TIMESTAMP(3) NOT NULL,

    CONSTRAINT "Session_pkey" PRIMARY KEY ("secretHash")
);

-- CreateIndex
CREATE UNIQUE INDEX "Member_email_tenantId_key" ON "Member"("email", "tenantId");

-- CreateIndex
CREATE UNIQUE INDEX "Member_group_tenantId_key" ON "Member"("group", "tenantId");

-- CreateIndex
CREATE UNIQUE INDEX "Session_state_key" ON "Session"("state");

-- CreateIndex
CREATE INDEX "Session_subject_idx" ON "Session"("subject");

-- AddForeignKey
ALTER TABLE "Member" ADD CONSTRAINT "Member_tenantId_fkey" FOREIGN KEY ("tenantId") REFERENCES "Tenant"("tenantId") ON DELETE CASCADE ON UPDATE CASCADE;
