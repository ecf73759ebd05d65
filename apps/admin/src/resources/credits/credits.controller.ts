import { Body, Controller, Delete, Get, Param, Post, Res } from '@nestjs/common';
import { ApiResponse, ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { type Grant, idSchema } from '#libs/policy';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { Id } from '../../platform/http/resource-fields.js';
import { createGrantSchema, creditsSchema, grantAnswerSchema } from './credits.schemas.js';
import { CreditsService } from './credits.service.js';

@ApiTags('Credits')
@Controller('customer/:id/credits')
export class CreditsController {
  constructor(private readonly credits: CreditsService) {}

  @Post()
  @Allow('admin', 'credits:write')
  @Operation('Grant a customer credits', grantAnswerSchema, 201)
  @ApiResponse({
    status: 200,
    description: 'It was granted before, and nothing was added.',
    standardSchema: grantAnswerSchema,
  })
  async add(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: createGrantSchema }) grant: Grant,
    @Res({ passthrough: true }) response: Response,
  ) {
    const { isNew, answer } = await this.credits.add(tenantId, actor, id, grant);
    if (!isNew) response.status(200);
    return answer;
  }

  @Get()
  @Allow('viewer', 'credits:read')
  @Operation("Show a customer's balances and grants", creditsSchema)
  list(@TenantId() tenantId: string, @Id() id: string) {
    return this.credits.list(tenantId, id);
  }

  @Delete(':grantId')
  @Allow('admin', 'credits:write')
  @Operation('Revoke what is left of a grant', grantAnswerSchema)
  revoke(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Param('grantId', { schema: idSchema }) grantId: string,
  ) {
    return this.credits.revoke(tenantId, actor, id, grantId);
  }
}
