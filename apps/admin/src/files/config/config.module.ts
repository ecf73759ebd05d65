import { Module } from '@nestjs/common';
import { CustomersModule } from '../../resources/customers/customers.module.js';
import { IssuersModule } from '../../resources/issuers/issuers.module.js';
import { PlansModule } from '../../resources/plans/plans.module.js';
import { TenantsModule } from '../../resources/tenants/tenants.module.js';
import { UpstreamsModule } from '../../resources/upstreams/upstreams.module.js';
import { ConfigController } from './config.controller.js';
import { ConfigService } from './config.service.js';
import { OpenApiImportService } from './openapi/openapi-import.service.js';
import { PriceImportService } from './prices/price-import.service.js';

@Module({
  imports: [PlansModule, CustomersModule, UpstreamsModule, IssuersModule, TenantsModule],
  controllers: [ConfigController],
  providers: [ConfigService, OpenApiImportService, PriceImportService],
})
export class ConfigModule {}
