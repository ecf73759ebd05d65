import { Controller, Get, Query, Res, UseGuards } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import type { Response } from 'express';
import { SELF_SERVICE_ROOT } from '#libs/partners';
import { Allow } from '../../platform/auth/access.js';
import { Bulk } from '../../platform/http/bulk.js';
import { sendStatement } from '../statement/statement-file.js';
import { StatementService } from '../statement/statement.service.js';
import { Asker, type Consumer, ConsumerGuard } from './consumer.guard.js';
import { OwnCallsService } from './own-calls.service.js';
import { OwnUsageService } from './own-usage.service.js';
import {
  type OwnCallsQuery,
  ownCallsQuerySchema,
  type OwnTableQuery,
  ownTableQuerySchema,
  type OwnUsageQuery,
  ownUsageQuerySchema,
} from './self-service.schemas.js';

/** No token opens these routes: `ConsumerGuard` asks for a gateway's pass instead. */
@ApiExcludeController()
@Allow('anyone')
@UseGuards(ConsumerGuard)
@Controller(SELF_SERVICE_ROOT)
export class SelfServiceController {
  constructor(
    private readonly usage: OwnUsageService,
    private readonly calls: OwnCallsService,
    private readonly statements: StatementService,
  ) {}

  @Get('usage')
  readUsage(@Asker() consumer: Consumer, @Query({ schema: ownUsageQuerySchema }) query: OwnUsageQuery) {
    return this.usage.read(consumer, query);
  }

  @Get('calls')
  listCalls(@Asker() consumer: Consumer, @Query({ schema: ownCallsQuerySchema }) query: OwnCallsQuery) {
    return this.calls.list(consumer, query);
  }

  @Get('table')
  @Bulk('configuration')
  async table(
    @Asker() { tenantId, consumerApiKeyId, customer }: Consumer,
    @Query({ schema: ownTableQuerySchema }) { format }: OwnTableQuery,
    @Res() response: Response,
  ) {
    const scope = customer ? { customerId: customer.customerId } : { consumerApiKeyId };
    await sendStatement(response, await this.statements.write(tenantId, scope), format);
  }
}
