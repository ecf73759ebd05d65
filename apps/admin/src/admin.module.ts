import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import type { Logger } from '#libs/logging';
import type { Settings } from '#libs/settings';
import { KeyImportModule } from './files/key-import/key-import.module.js';
import { HeavyLane } from './platform/lanes/heavy-lane.js';
import { LanesInterceptor } from './platform/lanes/lanes.interceptor.js';
import { AdminTokensModule } from './resources/admin-tokens/admin-tokens.module.js';
import { AuditModule } from './reports/audit/audit.module.js';
import { AccessGuard } from './platform/auth/access.guard.js';
import { Authenticator } from './platform/auth/authenticator.js';
import { IdentityController } from './platform/auth/identity.controller.js';
import { ConfigModule } from './files/config/config.module.js';
import { CreditsModule } from './resources/credits/credits.module.js';
import { CustomersModule } from './resources/customers/customers.module.js';
import { BodyInterceptor } from './platform/http/body.interceptor.js';
import { ErrorFilter } from './platform/http/error.filter.js';
import { StrayQueryGuard } from './platform/http/stray-query.guard.js';
import { ValidationPipe } from './platform/http/validation.js';
import { IssuersModule } from './resources/issuers/issuers.module.js';
import { KeysModule } from './resources/keys/keys.module.js';
import { LimitTableModule } from './files/limit-table/limit-table.module.js';
import { SelfServiceModule } from './partners/self-service/self-service.module.js';
import { WebhooksModule } from './partners/webhooks/webhooks.module.js';
import { OperationsModule } from './reports/operations/operations.module.js';
import { PlansModule } from './resources/plans/plans.module.js';
import { StoresModule } from './platform/stores.module.js';
import { IdempotencyInterceptor } from './platform/writes/idempotency.interceptor.js';
import { ETagInterceptor } from './platform/writes/preconditions.js';
import { TenantsModule } from './resources/tenants/tenants.module.js';
import { UpstreamsModule } from './resources/upstreams/upstreams.module.js';
import { UsageModule } from './reports/usage.module.js';
import { UndoModule } from './undo/undo.module.js';
import { MembersModule } from './resources/members/members.module.js';
import { SignInModule } from './resources/sign-in/sign-in.module.js';

@Module({
  imports: [
    PlansModule,
    KeysModule,
    CustomersModule,
    CreditsModule,
    UpstreamsModule,
    IssuersModule,
    TenantsModule,
    AdminTokensModule,
    MembersModule,
    SignInModule,
    UsageModule,
    AuditModule,
    SelfServiceModule,
    WebhooksModule,
    LimitTableModule,
    ConfigModule,
    KeyImportModule,
    OperationsModule,
    UndoModule,
  ],
  controllers: [IdentityController],
  providers: [
    Authenticator,
    { provide: APP_GUARD, useClass: AccessGuard },
    { provide: APP_GUARD, useClass: StrayQueryGuard },
    { provide: APP_PIPE, useClass: ValidationPipe },
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
})
export class AdminModule {
  static with(settings: Settings, logger: Logger, lane: 'main' | 'heavy' = 'main'): DynamicModule {
    const providers = [
      HeavyLane,
      { provide: APP_INTERCEPTOR, useClass: lane === 'main' ? LanesInterceptor : BodyInterceptor },
      { provide: APP_INTERCEPTOR, useClass: ETagInterceptor },
      { provide: APP_INTERCEPTOR, useClass: IdempotencyInterceptor },
    ];
    return { module: AdminModule, imports: [StoresModule.with(settings, logger)], providers };
  }
}
