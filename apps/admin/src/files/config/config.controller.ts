import { Body, Controller, Get, Post, Query, Req, Res } from '@nestjs/common';
import { ApiProduces, ApiTags } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { type Actor, Allow, Caller, Previews, TenantId } from '../../platform/auth/access.js';
import { requireScopes } from '../../platform/auth/scopes.js';
import { Bulk } from '../../platform/http/bulk.js';
import { Operation } from '../../platform/http/operation.js';
import { Id } from '../../platform/http/resource-fields.js';
import { MAX_DOCUMENT_BYTES } from '../uploads/read-document.js';
import { Upload } from '../uploads/upload-route.js';
import { CONFIG_PARTS, configSchema, toYaml } from './config-document.js';
import {
  type ApplyQuery,
  applyQuerySchema,
  type ExportQuery,
  exportQuerySchema,
  type OpenApiQuery,
  openApiQuerySchema,
  type PricesQuery,
  pricesQuerySchema,
} from './config.schemas.js';
import { ConfigService } from './config.service.js';
import { OpenApiImportService } from './openapi/openapi-import.service.js';
import { PriceImportService } from './prices/price-import.service.js';

const [YAML, JSON_TYPE] = ['application/yaml', 'application/json'];

@ApiTags('Configuration as code')
@Controller()
export class ConfigController {
  constructor(
    private readonly config: ConfigService,
    private readonly openApi: OpenApiImportService,
    private readonly prices: PriceImportService,
  ) {}

  @Get('config')
  @Bulk('configuration')
  @Allow('viewer', 'by-content')
  @Operation('Export plans, customers, upstreams and settings, without secrets', configSchema)
  @ApiProduces(YAML, JSON_TYPE)
  async export(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Query({ schema: exportQuerySchema }) { format, only }: ExportQuery,
    @Req() request: Request,
    @Res() response: Response,
  ) {
    requireScopes(
      actor,
      (only ?? CONFIG_PARTS).map((part) => `${part}:read` as const),
    );
    const document = await this.config.export(tenantId, only);
    const isJson = format ? format === 'json' : request.accepts(YAML, JSON_TYPE) === JSON_TYPE;
    response.type(isJson ? JSON_TYPE : YAML).send(isJson ? `${JSON.stringify(document, null, 2)}\n` : toYaml(document));
  }

  @Post('config/apply')
  @Allow('admin', 'by-content')
  @Previews()
  @Upload('Make the tenant match a YAML or JSON document, in one transaction', MAX_DOCUMENT_BYTES)
  apply(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Query({ schema: applyQuerySchema }) query: ApplyQuery,
    @Body() file: Buffer,
  ) {
    return this.config.apply(tenantId, actor, file, query);
  }

  @Post('upstream/:id/import-openapi')
  @Allow('admin', 'upstreams:write')
  @Previews()
  @Upload("Fill an upstream's endpoints from its OpenAPI 3 or Swagger 2 file", MAX_DOCUMENT_BYTES)
  importOpenApi(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() upstreamId: string,
    @Query({ schema: openApiQuerySchema }) query: OpenApiQuery,
    @Body() file: Buffer,
  ) {
    return this.openApi.import(tenantId, actor, upstreamId, file, query);
  }

  @Post('upstream/:id/import-prices')
  @Allow('admin', 'upstreams:write')
  @Previews()
  @Upload("Fill an upstream's operations from a LiteLLM price list, or from a CSV, TSV or XLSX", MAX_DOCUMENT_BYTES)
  importPrices(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() upstreamId: string,
    @Query({ schema: pricesQuerySchema }) query: PricesQuery,
    @Body() file: Buffer,
  ) {
    return this.prices.import(tenantId, actor, upstreamId, file, query);
  }
}
