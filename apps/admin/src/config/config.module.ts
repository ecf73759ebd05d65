import { Module } from '@nestjs/common';
import { CustomersModule } from '../customers/customers.module.js';
import { PlansModule } from '../plans/plans.module.js';
import { TenantsModule } from '../tenants/tenants.module.js';
import { UpstreamsModule } from '../upstreams/upstreams.module.js';
import { ConfigController } from './config.controller.js';
import { ConfigService } from './config.service.js';
import { OpenApiImportService } from './openapi/openapi-import.service.js';

@Module({
  imports: [PlansModule, CustomersModule, UpstreamsModule, TenantsModule],
  controllers: [ConfigController],
  providers: [ConfigService, OpenApiImportService],
})
export class ConfigModule {}
