import { Body, Controller, Delete, Get, Param, Patch, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { idSchema } from '#libs/policy';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { type PageQuery, pageQuerySchema } from '../../platform/http/paging.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import { DeliveriesService } from './deliveries.service.js';
import {
  type CreateWebhook,
  createWebhookSchema,
  type DeliveriesQuery,
  deliveriesQuerySchema,
  deliveryPageSchema,
  deliverySchema,
  newWebhookSchema,
  type UpdateWebhook,
  updateWebhookSchema,
  webhookPageSchema,
  webhookSchema,
} from './webhooks.schemas.js';
import { WebhooksService } from './webhooks.service.js';

@ApiTags('Webhooks')
@Controller('webhook')
export class WebhooksController {
  constructor(
    private readonly webhooks: WebhooksService,
    private readonly deliveries: DeliveriesService,
  ) {}

  @Post('create')
  @Allow('admin', 'webhooks:write')
  @Operation('Create a webhook', newWebhookSchema, 201)
  create(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Body({ schema: createWebhookSchema }) body: CreateWebhook,
  ) {
    return this.webhooks.create(tenantId, actor, body);
  }

  @Get()
  @Allow('viewer', 'webhooks:read')
  @Operation('List webhooks', webhookPageSchema)
  list(@TenantId() tenantId: string, @Query({ schema: pageQuerySchema }) query: PageQuery) {
    return this.webhooks.list(tenantId, query);
  }

  @Get(':id')
  @Allow('viewer', 'webhooks:read')
  @Operation('Read a webhook', webhookSchema)
  read(@TenantId() tenantId: string, @Id() id: string) {
    return this.webhooks.show(tenantId, id);
  }

  @Patch(':id')
  @Allow('admin', 'webhooks:write')
  @ReadOnlyFields(['webhookId'], ['disabledReason', 'failing'])
  @Operation('Change a webhook', webhookSchema)
  update(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updateWebhookSchema }) patch: UpdateWebhook,
  ) {
    return this.webhooks.update(tenantId, actor, id, patch);
  }

  @Delete(':id')
  @Allow('admin', 'webhooks:write')
  @Operation('Delete a webhook and its deliveries', receiptSchema('webhookId'))
  delete(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.webhooks.delete(tenantId, actor, id);
  }

  @Post(':id/test')
  @Allow('admin', 'webhooks:write')
  @Operation('Queue a delivery of the type webhook.test', deliverySchema)
  test(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.deliveries.sendTest(tenantId, actor, id);
  }

  @Get(':id/deliveries')
  @Allow('viewer', 'webhooks:read')
  @Operation("List a webhook's deliveries, newest first", deliveryPageSchema)
  listDeliveries(
    @TenantId() tenantId: string,
    @Id() id: string,
    @Query({ schema: deliveriesQuerySchema }) query: DeliveriesQuery,
  ) {
    return this.deliveries.list(tenantId, id, query);
  }

  @Post(':id/deliveries/:deliveryId/resend')
  @Allow('admin', 'webhooks:write')
  @Operation('Send a delivery again, now', deliverySchema)
  resend(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Param('deliveryId', { schema: idSchema }) deliveryId: string,
  ) {
    return this.deliveries.sendAgain(tenantId, actor, id, deliveryId);
  }
}
