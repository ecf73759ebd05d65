import { Module } from '@nestjs/common';
import { QuotaModule } from '../quota/quota.module.js';
import { UpstreamKeys } from './upstream-keys.js';
import { UpstreamQuotaService } from './upstream-quota.service.js';
import { UpstreamsController } from './upstreams.controller.js';
import { UpstreamsService } from './upstreams.service.js';

@Module({
  imports: [QuotaModule],
  controllers: [UpstreamsController],
  providers: [UpstreamsService, UpstreamQuotaService, UpstreamKeys],
  exports: [UpstreamsService, UpstreamKeys],
})
export class UpstreamsModule {}
