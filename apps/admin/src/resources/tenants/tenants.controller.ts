import { Body, Controller, Delete, Get, Patch, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Bulk } from '../../platform/http/bulk.js';
import { notFound } from '../../platform/http/errors.js';
import { Operation } from '../../platform/http/operation.js';
import { type PageQuery, pageQuerySchema } from '../../platform/http/paging.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import {
  type CreateTenant,
  createTenantSchema,
  type DeleteTenantQuery,
  deleteTenantQuerySchema,
  tenantPageSchema,
  tenantSchema,
  type UpdateTenant,
  updateTenantSchema,
} from './tenants.schemas.js';
import { TenantsService } from './tenants.service.js';

/** The root token reaches every tenant, and any other token its own. */
function reachable(id: string, ownId: string, actor: Actor): string {
  if (actor.role === 'root' || id === ownId) return id;
  throw notFound('tenant', id);
}

@ApiTags('Tenants')
@Controller('tenant')
export class TenantsController {
  constructor(private readonly tenants: TenantsService) {}

  @Post('create')
  @Allow('root')
  @Operation('Create a tenant', tenantSchema, 201)
  create(@Caller() actor: Actor, @Body({ schema: createTenantSchema }) { tenantId, ...fields }: CreateTenant) {
    return this.tenants.create(tenantId, actor, fields);
  }

  @Get()
  @Allow('viewer', 'settings:read')
  @Operation('List the tenants that the token reaches', tenantPageSchema)
  list(@TenantId() ownId: string, @Caller() actor: Actor, @Query({ schema: pageQuerySchema }) query: PageQuery) {
    return this.tenants.list(actor.role === 'root' ? undefined : ownId, query);
  }

  @Get(':id')
  @Allow('viewer', 'settings:read')
  @Operation('Read a tenant', tenantSchema)
  read(@TenantId() ownId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.tenants.read(reachable(id, ownId, actor));
  }

  @Patch(':id')
  @Allow('admin', 'settings:write')
  @ReadOnlyFields(['tenantId'])
  @Operation('Change a tenant', tenantSchema)
  update(
    @TenantId() ownId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updateTenantSchema }) patch: UpdateTenant,
  ) {
    return this.tenants.update(reachable(id, ownId, actor), actor, patch);
  }

  @Delete(':id')
  @Bulk('whole-tenant')
  @Allow('root')
  @Operation('Delete a tenant and all that it holds', receiptSchema('tenantId'))
  delete(
    @Caller() actor: Actor,
    @Id() id: string,
    @Query({ schema: deleteTenantQuerySchema }) query: DeleteTenantQuery,
  ) {
    return this.tenants.delete(id, actor, query.confirm);
  }
}
