-- AlterTable
ALTER TABLE "Issuer" ADD COLUMN     "audienceClaim" TEXT;

-- AlterTable
ALTER TABLE "Webhook" ADD COLUMN     "format" TEXT;
