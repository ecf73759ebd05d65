import { Body, Controller, Delete, Get, Patch, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { type PageQuery, pageQuerySchema } from '../../platform/http/paging.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import {
  type CreateMember,
  createMemberSchema,
  memberPageSchema,
  memberSchema,
  showMember,
  type UpdateMember,
  updateMemberSchema,
} from './members.schemas.js';
import { MembersService } from './members.service.js';

@ApiTags('Members')
@Controller('member')
export class MembersController {
  constructor(private readonly members: MembersService) {}

  @Post('create')
  @Allow('admin', 'members:write')
  @Operation('Create a member', memberSchema, 201)
  create(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Body({ schema: createMemberSchema }) body: CreateMember,
  ) {
    return this.members.create(tenantId, actor, body);
  }

  @Get()
  @Allow('viewer', 'members:read')
  @Operation('List members', memberPageSchema)
  list(@TenantId() tenantId: string, @Query({ schema: pageQuerySchema }) query: PageQuery) {
    return this.members.list(tenantId, query);
  }

  @Get(':id')
  @Allow('viewer', 'members:read')
  @Operation('Read a member', memberSchema)
  async read(@TenantId() tenantId: string, @Id() id: string) {
    return showMember(await this.members.read(tenantId, id));
  }

  @Patch(':id')
  @Allow('admin', 'members:write')
  @ReadOnlyFields(['memberId'])
  @Operation('Change a member', memberSchema)
  update(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updateMemberSchema }) patch: UpdateMember,
  ) {
    return this.members.update(tenantId, actor, id, patch);
  }

  @Delete(':id')
  @Allow('admin', 'members:write')
  @Operation('Delete a member', receiptSchema('memberId'))
  delete(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.members.delete(tenantId, actor, id);
  }
}
