import { Body, Controller, Get, Post, Query, Res } from '@nestjs/common';
import { ApiProduces, ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { sendStatement } from '../../partners/statement/statement-file.js';
import { StatementService } from '../../partners/statement/statement.service.js';
import { type Actor, Allow, Caller, Previews, TenantId } from '../../platform/auth/access.js';
import { requireScopes } from '../../platform/auth/scopes.js';
import { Bulk } from '../../platform/http/bulk.js';
import { invalidField } from '../../platform/http/errors.js';
import { Operation } from '../../platform/http/operation.js';
import { type ImportQuery, importQuerySchema } from '../tables/table-query.js';
import { Upload } from '../uploads/upload-route.js';
import { FORMATS, sendTable } from './export/send-table.js';
import { TableExportService } from './export/table-export.service.js';
import { MAX_TABLE_BYTES } from '../tables/sheet.js';
import { TableImportService } from './import/table-import.service.js';
import { type ExportQuery, exportQuerySchema, limitTableSchema } from './limit-table.schemas.js';

@ApiTags('Limit tables')
@Controller('limit-table')
export class LimitTableController {
  constructor(
    private readonly exports: TableExportService,
    private readonly imports: TableImportService,
    private readonly statements: StatementService,
  ) {}

  @Get()
  @Bulk('configuration')
  @Allow('viewer', 'plans:read')
  @Operation("Export a row for each plan, rule and endpoint, or a partner's statement", limitTableSchema)
  @ApiProduces(...Object.values(FORMATS).map(({ mediaType }) => mediaType.split(';')[0]!), 'text/html')
  async export(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Query({ schema: exportQuerySchema }) { view, format, ...scope }: ExportQuery,
    @Res() response: Response,
  ) {
    if (scope.consumerApiKeyId) requireScopes(actor, ['keys:read']);
    if (scope.customerId) requireScopes(actor, ['customers:read']);
    if (view === 'partner') {
      if (format === 'csv' || format === 'json')
        throw invalidField('format', 'must be html, xlsx or md for view=partner');
      return sendStatement(response, await this.statements.write(tenantId, scope), format);
    }
    if (format === 'html')
      throw invalidField('format', 'html is for view=partner: add that, or ask for csv, xlsx, md or json');
    const name = `limits-${scope.consumerApiKeyId ?? scope.customerId ?? scope.rateLimitId ?? tenantId}`;
    await sendTable(response, await this.exports.open(tenantId, scope), format ?? 'csv', name);
  }

  @Post('import')
  @Allow('admin', 'plans:write')
  @Previews()
  @Upload('Create or replace the plans in a CSV, TSV or XLSX file', MAX_TABLE_BYTES)
  import(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Query({ schema: importQuerySchema }) query: ImportQuery,
    @Body() file: Buffer,
  ) {
    return this.imports.import(tenantId, actor, file, query);
  }
}
