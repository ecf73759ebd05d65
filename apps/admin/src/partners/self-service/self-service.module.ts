import { Module } from '@nestjs/common';
import { UsageModule } from '../../reports/usage.module.js';
import { StatementModule } from '../statement/statement.module.js';
import { OwnCallsService } from './own-calls.service.js';
import { OwnUsageService } from './own-usage.service.js';
import { SelfServiceController } from './self-service.controller.js';

@Module({
  imports: [UsageModule, StatementModule],
  controllers: [SelfServiceController],
  providers: [OwnUsageService, OwnCallsService],
})
export class SelfServiceModule {}
