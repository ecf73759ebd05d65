-- AlterTable
ALTER TABLE "ApiKey" ADD COLUMN     "seesCustomer" BOOLEAN NOT NULL DEFAULT false;
