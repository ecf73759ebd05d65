import { Body, Controller, Delete, Get, Patch, Post, Query } from '@nestjs/common';
import { ApiBody, ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import { NoFields } from '../quota/quota.controller.js';
import { type LimitsQuery, limitsQuerySchema, limitsSchema } from '../quota/quota.schemas.js';
import { UpstreamQuotaService } from './upstream-quota.service.js';
import {
  type CreateUpstream,
  createUpstreamSchema,
  showUpstream,
  type UpdateUpstream,
  updateUpstreamSchema,
  upstreamPageSchema,
  type UpstreamQuery,
  upstreamQuerySchema,
  upstreamSchema,
} from './upstreams.schemas.js';
import { UpstreamsService } from './upstreams.service.js';
import { UpstreamHealth, upstreamHealthSchema } from './upstream-health.js';

@ApiTags('Upstreams')
@Controller('upstream')
export class UpstreamsController {
  constructor(
    private readonly upstreams: UpstreamsService,
    private readonly quota: UpstreamQuotaService,
    private readonly targetHealth: UpstreamHealth,
  ) {}

  @Post('create')
  @Allow('admin', 'upstreams:write')
  @Operation('Create an upstream', upstreamSchema, 201)
  create(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Body({ schema: createUpstreamSchema }) body: CreateUpstream,
  ) {
    return this.upstreams.create(tenantId, actor, body);
  }

  @Get()
  @Allow('viewer', 'upstreams:read')
  @Operation('List upstreams', upstreamPageSchema)
  list(@TenantId() tenantId: string, @Query({ schema: upstreamQuerySchema }) query: UpstreamQuery) {
    return this.upstreams.list(tenantId, query);
  }

  @Get(':id')
  @Allow('viewer', 'upstreams:read')
  @Operation('Read an upstream', upstreamSchema)
  async read(@TenantId() tenantId: string, @Id() id: string) {
    return showUpstream(await this.upstreams.read(tenantId, id));
  }

  @Patch(':id')
  @Allow('admin', 'upstreams:write')
  @ReadOnlyFields(['upstreamId'], ['hasApiKey', 'headerNames'])
  @Operation('Change an upstream', upstreamSchema)
  update(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updateUpstreamSchema }) patch: UpdateUpstream,
  ) {
    return this.upstreams.update(tenantId, actor, id, patch);
  }

  @Get(':id/health')
  @Allow('viewer', 'upstreams:read')
  @Operation("Show which of an upstream's targets the gateways find up or down", upstreamHealthSchema)
  async health(@TenantId() tenantId: string, @Id() id: string) {
    return this.targetHealth.read(await this.upstreams.read(tenantId, id));
  }

  @Get(':id/limits')
  @Allow('viewer', 'upstreams:read')
  @Operation("Show the limits that an upstream's callers share, and what remains", limitsSchema)
  limits(@TenantId() tenantId: string, @Id() id: string, @Query({ schema: limitsQuerySchema }) query: LimitsQuery) {
    return this.quota.inspect(tenantId, id, query);
  }

  @Post(':id/reset')
  @Allow('admin', 'upstreams:write')
  @Operation("Clear an upstream's counters and bans", receiptSchema('upstreamId'))
  @ApiBody({ required: false })
  reset(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string, @NoFields() _body: object) {
    return this.quota.reset(tenantId, actor, id);
  }

  @Delete(':id')
  @Allow('admin', 'upstreams:write')
  @Operation('Delete an upstream', receiptSchema('upstreamId'))
  delete(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.upstreams.delete(tenantId, actor, id);
  }
}
