import { Body, Controller, Get, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { MAX_TABLE_BYTES } from '../tables/sheet.js';
import { Upload } from '../uploads/upload-route.js';
import { KeyImportService } from './key-import.service.js';
import { type KeyImportQuery, keyImportQuerySchema } from './read-keys.js';

const progressSchema = z.object({ done: z.int(), total: z.int().meta({ description: '0 while no import runs.' }) });

@ApiTags('Keys')
@Controller('consumer-api-key/import')
export class KeyImportController {
  constructor(private readonly imports: KeyImportService) {}

  /** The scope `dry-run` does not open its previews, which say of each secret in a file whether it is a key. */
  @Post()
  @Allow('admin', 'keys:write')
  @Upload('Create or update the keys in a CSV, TSV, XLSX or JSON file, by their secrets', MAX_TABLE_BYTES)
  import(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Query({ schema: keyImportQuerySchema }) query: KeyImportQuery,
    @Body() file: Buffer,
  ) {
    return this.imports.import(tenantId, actor, file, query);
  }

  @Get('progress')
  @Allow('viewer', 'keys:read')
  @Operation('Show how many keys a running import has been through', progressSchema)
  progress(@TenantId() tenantId: string) {
    return this.imports.progress(tenantId);
  }
}
