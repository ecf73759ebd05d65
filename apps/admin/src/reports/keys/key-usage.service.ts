import { Injectable, ServiceUnavailableException } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { QuotaService } from '../../resources/quota/quota.service.js';
import { ENDPOINT_SQL, MEASURES_SQL } from '../usage/report-sql.js';
import type { Measures } from '../usage/usage.schemas.js';
import type { KeyUsage } from './key-usage.schemas.js';

const MAX_ENDPOINTS = 2000;

@Injectable()
export class KeyUsageService {
  constructor(
    private readonly database: Database,
    private readonly quota: QuotaService,
  ) {}

  async read(tenantId: string, consumerApiKeyId: string): Promise<KeyUsage> {
    const ofKey = Prisma.sql`FROM "UsageCount" WHERE "tenantId" = ${tenantId} AND "consumerApiKeyId" = ${consumerApiKeyId}`;
    const found = await this.database.$queryRaw<(Measures & { endpoint: string | null })[]>`
      SELECT nullif(${ENDPOINT_SQL}, '') AS endpoint, ${MEASURES_SQL} ${ofKey}
      GROUP BY 1 ORDER BY requests DESC, 1 LIMIT ${MAX_ENDPOINTS + 1}`;
    const rows = found.slice(0, MAX_ENDPOINTS);
    const isCut = found.length > rows.length;
    const counted = isCut ? await this.database.$queryRaw<Measures[]>`SELECT ${MEASURES_SQL} ${ofKey}` : rows;
    const rateLimits = await this.tightestLimit(
      tenantId,
      consumerApiKeyId,
      rows.map((row) => row.endpoint),
    );
    const total = (measure: 'requests' | 'admitted' | 'refused' | 'failed') =>
      counted.reduce((sum, row) => sum + row[measure], 0);
    return {
      ...(isCut && { truncated: true }),
      totalRequests: total('requests'),
      successfulRequests: total('admitted') - total('failed'),
      failedRequests: total('refused') + total('failed'),
      refusedRequests: total('refused'),
      rateLimits,
      endpoints: rows.map(({ endpoint, requests, admitted, refused, failed, averageResponseTimeMs }) => ({
        endpoint,
        requests,
        successful: admitted - failed,
        failed: refused + failed,
        averageResponseTimeMs,
      })),
    };
  }

  /** A key can be read while Redis is away. */
  private async tightestLimit(
    tenantId: string,
    id: string,
    routes: (string | null)[],
  ): Promise<KeyUsage['rateLimits']> {
    const limits = await this.quota.inspectInUse(tenantId, id, routes).catch((error: unknown) => {
      if (error instanceof ServiceUnavailableException) return [];
      throw error;
    });
    const [tightest] = limits.sort((a, b) => a.remaining - b.remaining || b.resetTime.localeCompare(a.resetTime));
    if (!tightest) return null;
    const { rule, limit, period, remaining, resetTime } = tightest;
    return { rule, limit, period, remaining, resetTime };
  }
}
