import { Module } from '@nestjs/common';
import { UsageModule } from '../usage.module.js';
import { Metrics } from './metrics.js';
import { OperationsController } from './operations.controller.js';
import { RequestMetrics } from './request-metrics.js';
import { Status } from './status.js';
import { StoreChecks } from './store-checks.js';

@Module({
  imports: [UsageModule],
  controllers: [OperationsController],
  providers: [Status, StoreChecks, Metrics, RequestMetrics],
})
export class OperationsModule {}
