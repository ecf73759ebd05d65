import { Module } from '@nestjs/common';
import { LimitsModule } from '../limits/limits.module.js';
import { KeysController } from './keys.controller.js';
import { KeysService } from './keys.service.js';

@Module({ imports: [LimitsModule], controllers: [KeysController], providers: [KeysService], exports: [KeysService] })
export class KeysModule {}
