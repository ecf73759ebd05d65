import { Body, Controller, Get, Post, Query } from '@nestjs/common';
import { ApiBody, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import { type LimitsQuery, limitsQuerySchema, limitsSchema } from './quota.schemas.js';
import { QuotaService } from './quota.service.js';

/** A body that asks for less than a full reset must not get one. */
export const NoFields = () => Body({ schema: z.strictObject({}) });

@Controller()
export class LimitsController {
  constructor(private readonly quota: QuotaService) {}

  @Get('consumer-api-key/:id/limits')
  @ApiTags('Keys')
  @Allow('viewer', 'keys:read')
  @Operation("Show a key's limits and what remains, its customer's included", limitsSchema)
  ofKey(@TenantId() tenantId: string, @Id() id: string, @Query({ schema: limitsQuerySchema }) query: LimitsQuery) {
    return this.quota.inspect(tenantId, 'consumer-api-key', id, query);
  }

  @Post('consumer-api-key/:id/reset')
  @ApiTags('Keys')
  @Allow('admin', 'keys:write')
  @Operation("Clear a key's own counters and bans", receiptSchema('consumerApiKeyId'))
  @ApiBody({ required: false })
  resetKey(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string, @NoFields() _body: object) {
    return this.quota.reset(tenantId, actor, 'consumer-api-key', id);
  }

  @Get('customer/:id/limits')
  @ApiTags('Customers')
  @Allow('viewer', 'customers:read')
  @Operation("Show a customer's limits and what remains", limitsSchema)
  ofCustomer(@TenantId() tenantId: string, @Id() id: string, @Query({ schema: limitsQuerySchema }) query: LimitsQuery) {
    return this.quota.inspect(tenantId, 'customer', id, query);
  }

  @Post('customer/:id/reset')
  @ApiTags('Customers')
  @Allow('admin', 'customers:write')
  @Operation("Clear a customer's counters and bans", receiptSchema('customerId'))
  @ApiBody({ required: false })
  resetCustomer(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string, @NoFields() _body: object) {
    return this.quota.reset(tenantId, actor, 'customer', id);
  }
}
