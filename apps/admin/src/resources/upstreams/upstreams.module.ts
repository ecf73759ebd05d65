import { Module } from '@nestjs/common';
import { UpstreamKeys } from './upstream-keys.js';
import { UpstreamsController } from './upstreams.controller.js';
import { UpstreamsService } from './upstreams.service.js';

@Module({
  controllers: [UpstreamsController],
  providers: [UpstreamsService, UpstreamKeys],
  exports: [UpstreamsService, UpstreamKeys],
})
export class UpstreamsModule {}
