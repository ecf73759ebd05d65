-- AlterTable
ALTER TABLE "ApiCall" ADD COLUMN     "operation" TEXT;

-- AlterTable
ALTER TABLE "ApiKey" ADD COLUMN     "allowedOperations" TEXT[] DEFAULT ARRAY[]::TEXT[];

-- AlterTable
ALTER TABLE "Upstream" ADD COLUMN     "headerNames" TEXT[] DEFAULT ARRAY[]::TEXT[],
ADD COLUMN     "headers" TEXT,
ADD COLUMN     "operations" JSON,
ADD COLUMN     "protocol" TEXT,
ADD COLUMN     "undeclared" TEXT;
