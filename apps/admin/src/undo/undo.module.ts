import { Module } from '@nestjs/common';
import { WebhooksModule } from '../partners/webhooks/webhooks.module.js';
import { AdminTokensModule } from '../resources/admin-tokens/admin-tokens.module.js';
import { CustomersModule } from '../resources/customers/customers.module.js';
import { IssuersModule } from '../resources/issuers/issuers.module.js';
import { KeysModule } from '../resources/keys/keys.module.js';
import { PlansModule } from '../resources/plans/plans.module.js';
import { TenantsModule } from '../resources/tenants/tenants.module.js';
import { UpstreamsModule } from '../resources/upstreams/upstreams.module.js';
import { Editors } from './editors.js';
import { UndoController } from './undo.controller.js';
import { UndoService } from './undo.service.js';
import { MembersModule } from '../resources/members/members.module.js';

@Module({
  imports: [
    PlansModule,
    KeysModule,
    CustomersModule,
    UpstreamsModule,
    IssuersModule,
    TenantsModule,
    AdminTokensModule,
    MembersModule,
    WebhooksModule,
  ],
  controllers: [UndoController],
  providers: [UndoService, Editors],
})
export class UndoModule {}
