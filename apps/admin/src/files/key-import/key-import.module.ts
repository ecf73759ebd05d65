import { Module } from '@nestjs/common';
import { QuotaModule } from '../../resources/quota/quota.module.js';
import { KeyImportController } from './key-import.controller.js';
import { KeyImportService } from './key-import.service.js';

@Module({ imports: [QuotaModule], controllers: [KeyImportController], providers: [KeyImportService] })
export class KeyImportModule {}
