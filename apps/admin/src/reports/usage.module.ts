import { Module } from '@nestjs/common';
import { CreditsModule } from '../resources/credits/credits.module.js';
import { KeysModule } from '../resources/keys/keys.module.js';
import { QuotaModule } from '../resources/quota/quota.module.js';
import { BillingService } from './billing/billing.service.js';
import { Closer } from './billing/closer.js';
import { CallsService } from './calls/calls.service.js';
import { Bookkeeper } from './credits/bookkeeper.js';
import { CreditHistoryController } from './credits/history.controller.js';
import { KeyUsageController } from './keys/key-usage.controller.js';
import { KeyUsageService } from './keys/key-usage.service.js';
import { NearLimitService } from './keys/near-limit.service.js';
import { ReportRunner } from './report-runner.js';
import { UsageService } from './usage/usage.service.js';
import { Retention } from './roll-up/retention.js';
import { RollUp } from './roll-up/roll-up.js';
import { TicketKeeper } from './roll-up/ticket-keeper.js';
import { UsageController } from './usage.controller.js';
import { Fold } from './roll-up/fold.js';

@Module({
  imports: [CreditsModule, KeysModule, QuotaModule],
  controllers: [KeyUsageController, UsageController, CreditHistoryController],
  providers: [
    RollUp,
    Fold,
    Retention,
    TicketKeeper,
    Closer,
    Bookkeeper,
    ReportRunner,
    UsageService,
    BillingService,
    CallsService,
    KeyUsageService,
    NearLimitService,
  ],
  exports: [RollUp, Fold, Closer, ReportRunner, UsageService, CallsService],
})
export class UsageModule {}
