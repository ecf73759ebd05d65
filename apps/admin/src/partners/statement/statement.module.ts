import { Module } from '@nestjs/common';
import { CreditsModule } from '../../resources/credits/credits.module.js';
import { StatementService } from './statement.service.js';

@Module({ imports: [CreditsModule], providers: [StatementService], exports: [StatementService] })
export class StatementModule {}
