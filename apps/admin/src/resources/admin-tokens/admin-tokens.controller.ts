import { Body, Controller, Delete, Get, Patch, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { type PageQuery, pageQuerySchema } from '../../platform/http/paging.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import {
  type CreateToken,
  createTokenSchema,
  tokenPageSchema,
  tokenSchema,
  showToken,
  type UpdateToken,
  updateTokenSchema,
  tokenWithSecretSchema,
} from './admin-tokens.schemas.js';
import { AdminTokensService } from './admin-tokens.service.js';

@ApiTags('Admin tokens')
@Controller('admin-token')
export class AdminTokensController {
  constructor(private readonly tokens: AdminTokensService) {}

  @Post('create')
  @Allow('admin', 'tokens:write')
  @Operation('Create an admin token', tokenWithSecretSchema, 201)
  create(@TenantId() tenantId: string, @Caller() actor: Actor, @Body({ schema: createTokenSchema }) body: CreateToken) {
    return this.tokens.create(tenantId, actor, body);
  }

  @Get()
  @Allow('viewer', 'tokens:read')
  @Operation('List admin tokens', tokenPageSchema)
  list(@TenantId() tenantId: string, @Query({ schema: pageQuerySchema }) query: PageQuery) {
    return this.tokens.list(tenantId, query);
  }

  @Get(':id')
  @Allow('viewer', 'tokens:read')
  @Operation('Read an admin token', tokenSchema)
  async read(@TenantId() tenantId: string, @Id() id: string) {
    return showToken(await this.tokens.read(tenantId, id));
  }

  @Patch(':id')
  @Allow('admin', 'tokens:write')
  @ReadOnlyFields(['adminTokenId'], ['secretPrefix'])
  @Operation('Change an admin token', tokenSchema)
  update(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updateTokenSchema }) patch: UpdateToken,
  ) {
    return this.tokens.update(tenantId, actor, id, patch);
  }

  @Delete(':id')
  @Allow('admin', 'tokens:write')
  @Operation('Delete an admin token', receiptSchema('adminTokenId'))
  delete(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.tokens.delete(tenantId, actor, id);
  }
}
