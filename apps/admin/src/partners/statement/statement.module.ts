import { Module } from '@nestjs/common';
import { StatementService } from './statement.service.js';

@Module({ providers: [StatementService], exports: [StatementService] })
export class StatementModule {}
