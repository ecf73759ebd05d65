import { Controller, Post } from '@nestjs/common';
import { ApiBody, ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../platform/auth/access.js';
import { Bulk } from '../platform/http/bulk.js';
import { Operation } from '../platform/http/operation.js';
import { Id, receiptSchema, warningFields } from '../platform/http/resource-fields.js';
import { NoFields } from '../resources/quota/quota.controller.js';
import { UndoService } from './undo.service.js';

@ApiTags('Audit log')
@Controller('audit-log')
export class UndoController {
  constructor(private readonly undoing: UndoService) {}

  @Post(':id/undo')
  @Allow('admin', 'by-content')
  @Bulk('configuration')
  @Operation('Put back what an entry changed', receiptSchema('auditEntryId').extend(warningFields))
  @ApiBody({ required: false })
  undo(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string, @NoFields() _body: object) {
    return this.undoing.undo(tenantId, actor, id);
  }
}
