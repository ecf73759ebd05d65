import { Injectable, ServiceUnavailableException } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { QuotaService } from '../../resources/quota/quota.service.js';
import { MEASURES_SQL } from '../usage/report-sql.js';
import type { Measures } from '../usage/usage.schemas.js';
import type { KeyUsage } from './key-usage.schemas.js';

@Injectable()
export class KeyUsageService {
  constructor(
    private readonly database: Database,
    private readonly quota: QuotaService,
  ) {}

  async read(tenantId: string, consumerApiKeyId: string): Promise<KeyUsage> {
    const [rows, rateLimits] = await Promise.all([
      this.database.$queryRaw<(Measures & { endpoint: string | null })[]>`
        SELECT nullif(endpoint, '') AS endpoint, ${MEASURES_SQL} FROM "UsageCount"
        WHERE "tenantId" = ${tenantId} AND "consumerApiKeyId" = ${consumerApiKeyId}
        GROUP BY 1 ORDER BY requests DESC, 1`,
      this.tightestLimit(tenantId, consumerApiKeyId),
    ]);
    const total = (measure: 'requests' | 'admitted' | 'refused' | 'failed') =>
      rows.reduce((sum, row) => sum + row[measure], 0);
    return {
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
  private async tightestLimit(tenantId: string, id: string): Promise<KeyUsage['rateLimits']> {
    const { limits } = await this.quota.inspect(tenantId, 'consumer-api-key', id).catch((error: unknown) => {
      if (error instanceof ServiceUnavailableException) return { limits: [] };
      throw error;
    });
    const [tightest] = limits
      .filter(({ mode }) => mode === 'enforce')
      .sort((a, b) => a.remaining - b.remaining || b.resetTime.localeCompare(a.resetTime));
    if (!tightest) return null;
    const { rule, limit, period, remaining, resetTime } = tightest;
    return { rule, limit, period, remaining, resetTime };
  }
}
