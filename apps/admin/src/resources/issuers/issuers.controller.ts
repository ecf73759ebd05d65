import { Body, Controller, Delete, Get, Patch, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { type PageQuery, pageQuerySchema } from '../../platform/http/paging.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema, warningFields } from '../../platform/http/resource-fields.js';
import {
  type CreateIssuer,
  createIssuerSchema,
  issuerPageSchema,
  issuerSchema,
  resetSubjectSchema,
  showIssuer,
  subjectLimitsSchema,
  type SubjectName,
  type SubjectQuery,
  subjectQuerySchema,
  type UpdateIssuer,
  updateIssuerSchema,
} from './issuers.schemas.js';
import { IssuersService } from './issuers.service.js';
import { SubjectsService } from './subjects.service.js';

@ApiTags('Issuers')
@Controller('issuer')
export class IssuersController {
  constructor(
    private readonly issuers: IssuersService,
    private readonly subjects: SubjectsService,
  ) {}

  @Post('create')
  @Allow('admin', 'issuers:write')
  @Operation('Create an issuer', issuerSchema, 201)
  create(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Body({ schema: createIssuerSchema }) body: CreateIssuer,
  ) {
    return this.issuers.create(tenantId, actor, body);
  }

  @Get()
  @Allow('viewer', 'issuers:read')
  @Operation('List issuers', issuerPageSchema)
  list(@TenantId() tenantId: string, @Query({ schema: pageQuerySchema }) query: PageQuery) {
    return this.issuers.list(tenantId, query);
  }

  @Get(':id')
  @Allow('viewer', 'issuers:read')
  @Operation('Read an issuer', issuerSchema)
  async read(@TenantId() tenantId: string, @Id() id: string) {
    return showIssuer(await this.issuers.read(tenantId, id));
  }

  @Patch(':id')
  @Allow('admin', 'issuers:write')
  @ReadOnlyFields(['issuerId'])
  @Operation('Change an issuer', issuerSchema)
  update(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updateIssuerSchema }) patch: UpdateIssuer,
  ) {
    return this.issuers.update(tenantId, actor, id, patch);
  }

  @Delete(':id')
  @Allow('admin', 'issuers:write')
  @Operation('Delete an issuer', receiptSchema('issuerId'))
  delete(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.issuers.delete(tenantId, actor, id);
  }

  @Get(':id/limits')
  @Allow('viewer', 'issuers:read')
  @Operation("Show one subject's limits and what remains, its customer's included", subjectLimitsSchema)
  limits(@TenantId() tenantId: string, @Id() id: string, @Query({ schema: subjectQuerySchema }) query: SubjectQuery) {
    return this.subjects.inspect(tenantId, id, query);
  }

  @Post(':id/reset')
  @Allow('admin', 'issuers:write')
  @Operation("Clear one subject's own counters and bans", receiptSchema('issuerId').extend(warningFields))
  reset(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: resetSubjectSchema }) body: SubjectName,
  ) {
    return this.subjects.reset(tenantId, actor, id, body);
  }
}
