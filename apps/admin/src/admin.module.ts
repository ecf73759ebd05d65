import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import type { Logger } from '#libs/logging';
import type { Settings } from '#libs/settings';
import { AdminTokensModule } from './admin-tokens/admin-tokens.module.js';
import { AuditModule } from './audit/audit.module.js';
import { AccessGuard } from './auth/access.guard.js';
import { Authenticator } from './auth/authenticator.js';
import { IdentityController } from './auth/identity.controller.js';
import { ConfigModule } from './config/config.module.js';
import { CustomersModule } from './customers/customers.module.js';
import { BodyInterceptor } from './http/body.interceptor.js';
import { ErrorFilter } from './http/error.filter.js';
import { StrayQueryGuard } from './http/stray-query.guard.js';
import { ValidationPipe } from './http/validation.js';
import { KeysModule } from './keys/keys.module.js';
import { LimitTableModule } from './limit-table/limit-table.module.js';
import { OperationsModule } from './operations/operations.module.js';
import { PlansModule } from './plans/plans.module.js';
import { StoresModule } from './stores.module.js';
import { SyncInterceptor } from './sync/sync.interceptor.js';
import { TenantsModule } from './tenants/tenants.module.js';
import { UpstreamsModule } from './upstreams/upstreams.module.js';
import { UsageModule } from './usage/usage.module.js';

@Module({
  imports: [
    PlansModule,
    KeysModule,
    CustomersModule,
    UpstreamsModule,
    TenantsModule,
    AdminTokensModule,
    UsageModule,
    AuditModule,
    LimitTableModule,
    ConfigModule,
    OperationsModule,
  ],
  controllers: [IdentityController],
  providers: [
    Authenticator,
    { provide: APP_GUARD, useClass: AccessGuard },
    { provide: APP_GUARD, useClass: StrayQueryGuard },
    { provide: APP_INTERCEPTOR, useClass: BodyInterceptor },
    { provide: APP_INTERCEPTOR, useClass: SyncInterceptor },
    { provide: APP_PIPE, useClass: ValidationPipe },
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
})
export class AdminModule {
  static with(settings: Settings, logger: Logger): DynamicModule {
    return { module: AdminModule, imports: [StoresModule.with(settings, logger)] };
  }
}
