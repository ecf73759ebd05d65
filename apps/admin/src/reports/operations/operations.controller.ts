import { Controller, Delete, Get, Header } from '@nestjs/common';
import { ApiOkResponse, ApiTags } from '@nestjs/swagger';
import { prometheusContentType } from 'prom-client';
import { z } from 'zod';
import { CatalogWriter } from '#libs/catalog';
import { Allow } from '../../platform/auth/access.js';
import { Database } from '../../platform/database/database.js';
import { notFound, redisIsAway } from '../../platform/http/errors.js';
import { Operation } from '../../platform/http/operation.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import { Metrics } from './metrics.js';
import { Status } from './status.js';
import { statusSchema } from './status.schemas.js';

const healthSchema = z.object({ status: z.literal('ok') }).meta({ id: 'Health' });

@ApiTags('Operations')
@Controller()
export class OperationsController {
  constructor(
    private readonly database: Database,
    private readonly status: Status,
    private readonly metrics: Metrics,
    private readonly catalog: CatalogWriter,
  ) {}

  @Get('health/live')
  @Allow('anyone')
  @Operation('Whether the process runs', healthSchema)
  live() {
    return { status: 'ok' };
  }

  @Get('health/ready')
  @Allow('anyone')
  @Operation('Whether it can take writes, which needs Postgres but not Redis', healthSchema)
  async ready() {
    await this.database.$queryRaw`SELECT 1`;
    return { status: 'ok' };
  }

  @Get('status')
  @Allow('root')
  @Operation('Show the stores and their checks, each gateway with its lag, and recent fallbacks', statusSchema)
  readStatus() {
    return this.status.read();
  }

  @Delete('status/silent-gateways/:id')
  @Allow('root')
  @Operation('Dismiss a silent gateway that is known to be gone', receiptSchema('gatewayId'))
  async dismissGateway(@Id() gatewayId: string) {
    if (!(await this.catalog.dismiss(gatewayId).catch(redisIsAway))) throw notFound('silent gateway', gatewayId);
    return { gatewayId, message: 'The gateway was dismissed. If it reports again, it is listed again.' };
  }

  @Get('metrics')
  @Allow('root')
  @Operation('Prometheus metrics')
  @ApiOkResponse({ description: 'The text format.', content: { 'text/plain': { schema: { type: 'string' } } } })
  @Header('Content-Type', prometheusContentType)
  readMetrics() {
    return this.metrics.render();
  }
}
