import { Module } from '@nestjs/common';
import { CreditReader } from './credit-reader.js';
import { CreditsController } from './credits.controller.js';
import { CreditsService } from './credits.service.js';

@Module({ controllers: [CreditsController], providers: [CreditReader, CreditsService], exports: [CreditReader] })
export class CreditsModule {}
