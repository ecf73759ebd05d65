import { Module } from '@nestjs/common';
import { QuotaModule } from '../quota/quota.module.js';
import { IssuersController } from './issuers.controller.js';
import { IssuersService } from './issuers.service.js';
import { SubjectsService } from './subjects.service.js';

@Module({
  imports: [QuotaModule],
  controllers: [IssuersController],
  providers: [IssuersService, SubjectsService],
  exports: [IssuersService],
})
export class IssuersModule {}
