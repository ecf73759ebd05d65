import { Controller, Get } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { Allow, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { Id } from '../../platform/http/resource-fields.js';
import { KeysService } from '../../resources/keys/keys.service.js';
import { keyWithUsageSchema } from './key-usage.schemas.js';
import { KeyUsageService } from './key-usage.service.js';

const SUMMARY = 'Read a key, with its usage';

/** The one route of keys whose answer includes a report. Generated clients know it by the id that it had among them. */
@ApiTags('Keys')
@Controller()
export class KeyUsageController {
  constructor(
    private readonly keys: KeysService,
    private readonly usage: KeyUsageService,
  ) {}

  @Get('consumer-api-key/:id')
  @Allow('viewer', 'keys:read')
  @ApiOperation({ operationId: 'Keys_read', summary: SUMMARY })
  @Operation(SUMMARY, keyWithUsageSchema)
  async read(@TenantId() tenantId: string, @Id() id: string) {
    return { ...(await this.keys.show(tenantId, id)), usage: await this.usage.read(tenantId, id) };
  }
}
