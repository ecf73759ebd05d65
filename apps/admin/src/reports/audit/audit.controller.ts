import { Controller, Get, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { auditPageSchema, type AuditQuery, auditQuerySchema } from './audit.schemas.js';
import { AuditService } from './audit.service.js';

@ApiTags('Audit log')
@Controller('audit-log')
export class AuditController {
  constructor(private readonly audit: AuditService) {}

  @Get()
  @Allow('viewer', 'reports:read')
  @Operation('List changes, newest first', auditPageSchema)
  list(@TenantId() tenantId: string, @Caller() actor: Actor, @Query({ schema: auditQuerySchema }) query: AuditQuery) {
    return this.audit.list(tenantId, actor, query);
  }
}
