import { Controller, Get, Query, Res } from '@nestjs/common';
import { ApiProduces, ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { Allow, TenantId } from '../platform/auth/access.js';
import { Operation } from '../platform/http/operation.js';
import { asCsv } from './billing/billing-file.js';
import {
  type BillingQuery,
  billingQuerySchema,
  billingReportSchema,
  periodsPageSchema,
  type PeriodsQuery,
  periodsQuerySchema,
} from './billing/billing.schemas.js';
import { BillingService } from './billing/billing.service.js';
import { callsPageSchema, type CallsQuery, callsQuerySchema } from './calls/calls.schemas.js';
import { CallsService } from './calls/calls.service.js';
import { type NearLimitQuery, nearLimitQuerySchema, nearLimitSchema } from './keys/key-usage.schemas.js';
import { NearLimitService } from './keys/near-limit.service.js';
import {
  type TopQuery,
  topQuerySchema,
  type UsageQuery,
  usageQuerySchema,
  usageReportSchema,
} from './usage/usage.schemas.js';
import { UsageService } from './usage/usage.service.js';

@ApiTags('Usage')
@Controller()
export class UsageController {
  constructor(
    private readonly usage: UsageService,
    private readonly nearLimits: NearLimitService,
    private readonly calls: CallsService,
    private readonly billing: BillingService,
  ) {}

  @Get('usage')
  @Allow('viewer', 'reports:read')
  @Operation('Count calls over time, as JSON or CSV', usageReportSchema)
  @ApiProduces('application/json', 'text/csv')
  overTime(@TenantId() tenantId: string, @Query({ schema: usageQuerySchema }) query: UsageQuery) {
    return this.usage.overTime(tenantId, query);
  }

  @Get('usage/top')
  @Allow('viewer', 'reports:read')
  @Operation('Rank keys, or other groups, by one count', usageReportSchema)
  @ApiProduces('application/json', 'text/csv')
  top(@TenantId() tenantId: string, @Query({ schema: topQuerySchema }) query: TopQuery) {
    return this.usage.top(tenantId, query);
  }

  @Get('usage/billing')
  @Allow('viewer', 'reports:read')
  @Operation("Give each customer's requests, units and overage for its own billing period", billingReportSchema)
  @ApiProduces('application/json', 'text/csv')
  bill(@TenantId() tenantId: string, @Query({ schema: billingQuerySchema }) query: BillingQuery) {
    return this.billing.report(tenantId, query);
  }

  @Get('usage/billing/periods')
  @Allow('viewer', 'reports:read')
  @Operation('List complete billing periods, as JSON or CSV', periodsPageSchema)
  @ApiProduces('application/json', 'text/csv')
  async listPeriods(
    @TenantId() tenantId: string,
    @Query({ schema: periodsQuerySchema }) query: PeriodsQuery,
    @Res({ passthrough: true }) response: Response,
  ) {
    const page = await this.billing.periods(tenantId, query);
    if (query.format !== 'csv') return page;
    if (page.nextCursor) response.setHeader('Weir-Next-Cursor', page.nextCursor);
    return asCsv(page.periods);
  }

  @Get('usage/near-limit')
  @Allow('viewer', 'reports:read')
  @Operation('Show the recently active keys and customers that are nearest a limit', nearLimitSchema)
  nearLimit(@TenantId() tenantId: string, @Query({ schema: nearLimitQuerySchema }) query: NearLimitQuery) {
    return this.nearLimits.list(tenantId, query);
  }

  @Get('api-calls')
  @Allow('viewer', 'reports:read')
  @Operation('List recent calls, newest first', callsPageSchema)
  listCalls(@TenantId() tenantId: string, @Query({ schema: callsQuerySchema }) query: CallsQuery) {
    return this.calls.list(tenantId, query);
  }
}
