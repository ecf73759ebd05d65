import { Module } from '@nestjs/common';
import { Announcer } from '../events/announcer.js';
import { PlanChanges } from '../events/plan-changes.js';
import { DeliveriesService } from './deliveries.service.js';
import { Dispatcher } from './dispatcher.js';
import { WebhooksController } from './webhooks.controller.js';
import { WebhooksService } from './webhooks.service.js';

@Module({
  controllers: [WebhooksController],
  providers: [WebhooksService, DeliveriesService, Dispatcher, Announcer, PlanChanges],
  exports: [WebhooksService],
})
export class WebhooksModule {}
