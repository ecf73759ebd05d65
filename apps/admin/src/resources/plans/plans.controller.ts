import { Body, Controller, Delete, Get, Patch, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { type PageQuery, pageQuerySchema } from '../../platform/http/paging.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import {
  type CreatePlan,
  createPlanSchema,
  planPageSchema,
  planSchema,
  showPlan,
  type UpdatePlan,
  updatePlanSchema,
} from './plans.schemas.js';
import { PlansService } from './plans.service.js';

@ApiTags('Plans')
@Controller('rate-limit')
export class PlansController {
  constructor(private readonly plans: PlansService) {}

  @Post('create')
  @Allow('admin', 'plans:write')
  @Operation('Create a plan', planSchema, 201)
  create(@TenantId() tenantId: string, @Caller() actor: Actor, @Body({ schema: createPlanSchema }) body: CreatePlan) {
    return this.plans.create(tenantId, actor, body);
  }

  @Get()
  @Allow('viewer', 'plans:read')
  @Operation('List plans', planPageSchema)
  list(@TenantId() tenantId: string, @Query({ schema: pageQuerySchema }) query: PageQuery) {
    return this.plans.list(tenantId, query);
  }

  @Get(':id')
  @Allow('viewer', 'plans:read')
  @Operation('Read a plan', planSchema)
  async read(@TenantId() tenantId: string, @Id() id: string) {
    return showPlan(await this.plans.read(tenantId, id));
  }

  @Patch(':id')
  @Allow('admin', 'plans:write')
  @ReadOnlyFields(['rateLimitId'])
  @Operation('Change a plan', planSchema)
  update(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updatePlanSchema }) patch: UpdatePlan,
  ) {
    return this.plans.update(tenantId, actor, id, patch);
  }

  @Delete(':id')
  @Allow('admin', 'plans:write')
  @Operation('Delete a plan', receiptSchema('rateLimitId'))
  delete(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.plans.delete(tenantId, actor, id);
  }
}
