import { Module } from '@nestjs/common';
import { LimitsController } from './quota.controller.js';
import { QuotaService } from './quota.service.js';

@Module({ controllers: [LimitsController], providers: [QuotaService], exports: [QuotaService] })
export class QuotaModule {}
