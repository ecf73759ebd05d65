import { Injectable } from '@nestjs/common';
import { type Correction, type Decision, type DecisionCallback, type Lease, Limiter } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { UsageRecorder } from '#libs/usage';
import type { Tenant } from '../directory/tenant.js';
import { Metrics } from '../platform/metrics/metrics.js';
import { Alerts } from './alerts.js';
import { type Charge, NO_CHARGE } from './charge.js';
import { Debts } from './debts.js';
import { LocalCharge, type Undecided } from './outage/local-charge.js';
import { LocalLimiter } from './outage/local-limiter.js';
import { creditsWanted, emptyDraw } from './payments.js';
import { RedisCharge } from './redis-charge.js';

export interface Order extends Undecided {
  tenant: Tenant;
  /** Whether a leaky bucket may hold the call. */
  mayHold?: boolean;
  lease?: Lease;
}

/** Asks Redis to decide a call, and stands in if it does not. */
@Injectable()
export class Charges {
  readonly local = new LocalLimiter();
  readonly debts: Debts;

  constructor(
    readonly limiter: Limiter,
    readonly alerts: Alerts,
    private readonly metrics: Metrics,
    private readonly fallbacks: Fallbacks,
    private readonly usage: UsageRecorder,
  ) {
    this.debts = new Debts(limiter, fallbacks, usage, (reply) => {
      this.local.observe(reply);
      alerts.observe(reply);
    });
  }

  /** Calls `done` once, perhaps before it returns. */
  open(order: Order, done: (charge: Charge) => void): void {
    const { counters, cost, looksOnly } = order;
    if (counters.length === 0) return done(NO_CHARGE);
    const decided: DecisionCallback = (decision, failure) => {
      if (decision) {
        this.observe(decision, looksOnly);
        return done(new RedisCharge(this, counters, decision));
      }
      const charge = new LocalCharge(this, order, order.tenant.settings.onStoreFailure, failure!, this.limiter.now());
      this.fallbacks.note('decision', failure!.cause);
      // Redis may have drawn credits of which the ledger will never hear. Its next snapshot puts them back.
      for (const counter of failure!.wasNeverRun ? [] : counters)
        if (counter.rule.wallet) this.usage.recordDraw(emptyDraw(counter, this.limiter.now()));
      if (charge.decision && !looksOnly) this.metrics.localDecisions.inc();
      done(charge);
    };
    this.debts.repayFirst(counters);
    if (looksOnly) this.limiter.look(counters, cost, decided);
    else this.limiter.spend(counters, cost, decided, order.mayHold === true, order.lease);
  }

  correct(correction: Correction, applied: (reply: Decision) => void): Promise<void> {
    return this.debts.correct(correction, applied);
  }

  private observe(decision: Decision, looksOnly: boolean | undefined): void {
    this.local.observe(decision);
    if (!decision.allowed && !looksOnly) this.alerts.observe(decision);
    for (const standing of decision.standings) {
      const { counter, hasNoPlace, waitMs } = standing;
      if (waitMs > 0 && counter.rule.wallet && !looksOnly)
        this.usage.recordDraw(emptyDraw(counter, decision.at, creditsWanted(standing, decision.cost)));
      if (hasNoPlace)
        this.fallbacks.note('no-place', `${counter.subject.tenantId}/${counter.rateLimitId}: ${counter.rule.name}`);
    }
  }
}
