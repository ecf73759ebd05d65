import { Body, Controller, Delete, Get, Patch, Post, Query, Req } from '@nestjs/common';
import { ApiHeader, ApiBody, ApiTags } from '@nestjs/swagger';
import type { Request } from 'express';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import {
  type ApplyPlan,
  applyPlanSchema,
  type RotateKey,
  rotatedKeySchema,
  rotateKeySchema,
  type CreateKey,
  createKeySchema,
  keyPageSchema,
  keySchema,
  type UpdateKey,
  updateKeySchema,
  type KeyQuery,
  keyQuerySchema,
  keyWithSecretSchema,
} from './keys.schemas.js';
import { KeysService } from './keys.service.js';

@ApiTags('Keys')
@Controller()
export class KeysController {
  constructor(private readonly keys: KeysService) {}

  @Post('consumer-api-key/create')
  @Allow('admin', 'keys:write')
  @Operation('Create a key', keyWithSecretSchema, 201)
  create(@TenantId() tenantId: string, @Caller() actor: Actor, @Body({ schema: createKeySchema }) body: CreateKey) {
    return this.keys.create(tenantId, actor, body);
  }

  @Get('consumer-api-key')
  @Allow('viewer', 'keys:read')
  @Operation('List keys', keyPageSchema)
  @ApiHeader({
    name: 'Weir-Search',
    required: false,
    description: 'In place of `q`, for a whole secret, which a URL would get into logs.',
  })
  list(@TenantId() tenantId: string, @Query({ schema: keyQuerySchema }) query: KeyQuery, @Req() { headers }: Request) {
    return this.keys.list(tenantId, { q: headers['weir-search'] as string | undefined, ...query });
  }

  @Patch('consumer-api-key/:id')
  @Allow('admin', 'keys:write')
  @ReadOnlyFields(
    ['consumerApiKeyId', 'id'],
    ['secretPrefix', 'lastUsedAt', 'usage', 'inactiveBecause', 'inheritedPlan'],
  )
  @Operation('Change a key', keySchema)
  update(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updateKeySchema }) patch: UpdateKey,
  ) {
    return this.keys.update(tenantId, actor, id, patch);
  }

  @Post('api-keys/apply-rate-limit')
  @Allow('admin', 'keys:write')
  @Operation('Bind a plan to a key', keySchema)
  applyPlan(@TenantId() tenantId: string, @Caller() actor: Actor, @Body({ schema: applyPlanSchema }) body: ApplyPlan) {
    return this.keys.applyPlan(tenantId, actor, body);
  }

  @Post('consumer-api-key/:id/rotate')
  @Allow('admin', 'keys:write')
  @Operation('Give a key a new secret', rotatedKeySchema)
  @ApiBody({ required: false })
  rotate(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: rotateKeySchema }) body: RotateKey,
  ) {
    return this.keys.rotate(tenantId, actor, id, body);
  }

  @Delete('consumer-api-key/:id')
  @Allow('admin', 'keys:write')
  @Operation('Delete a key', receiptSchema('consumerApiKeyId'))
  delete(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.keys.delete(tenantId, actor, id);
  }
}
