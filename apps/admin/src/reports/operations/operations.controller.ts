import { Controller, Get, Header } from '@nestjs/common';
import { ApiOkResponse, ApiTags } from '@nestjs/swagger';
import { prometheusContentType } from 'prom-client';
import { z } from 'zod';
import { Allow } from '../../platform/auth/access.js';
import { Database } from '../../platform/database/database.js';
import { Operation } from '../../platform/http/operation.js';
import { Metrics } from './metrics.js';
import { Status, statusSchema } from './status.js';

const healthSchema = z.object({ status: z.literal('ok') }).meta({ id: 'Health' });

@ApiTags('Operations')
@Controller()
export class OperationsController {
  constructor(
    private readonly database: Database,
    private readonly status: Status,
    private readonly metrics: Metrics,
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
  @Operation('Show the stores, and each live gateway with its lag', statusSchema)
  readStatus() {
    return this.status.read();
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
