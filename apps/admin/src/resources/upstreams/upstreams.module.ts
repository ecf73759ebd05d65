import { Module } from '@nestjs/common';
import { QuotaModule } from '../quota/quota.module.js';
import { UpstreamSecrets } from './upstream-secrets.js';
import { UpstreamQuotaService } from './upstream-quota.service.js';
import { UpstreamsController } from './upstreams.controller.js';
import { UpstreamsService } from './upstreams.service.js';
import { UpstreamHealth } from './upstream-health.js';

@Module({
  imports: [QuotaModule],
  controllers: [UpstreamsController],
  providers: [UpstreamsService, UpstreamQuotaService, UpstreamHealth, UpstreamSecrets],
  exports: [UpstreamsService, UpstreamSecrets],
})
export class UpstreamsModule {}
