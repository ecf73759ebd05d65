-- AlterTable
ALTER TABLE "ApiCall" ADD COLUMN     "reason" TEXT;

-- AlterTable
ALTER TABLE "Customer" ADD COLUMN     "metadata" JSON;
