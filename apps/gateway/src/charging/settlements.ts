import { Injectable } from '@nestjs/common';
import type { KeyEntry } from '#libs/catalog';
import { Fallbacks } from '#libs/logging';
import { type Bill, type CallLabels, SPILL_MS, UsageRecorder } from '#libs/usage';
import { Metrics } from '../platform/metrics/metrics.js';
import { type Amounts, billOf, type Ending, type Quote, withTab } from './amounts.js';
import type { Charge } from './charge.js';
import type { MeterReading } from './meters/meter-reading.js';
import { billsOverage, Tab } from './tab.js';

/**
 * A soft rule that is charged at a call's end spends the quota of that moment. So if the billing month has turned meanwhile, the
 * call is billed in the new one too. A customer that has been deleted has no new month.
 */
export function followIntoNextMonth(
  call: CallLabels,
  monthEnd: number | undefined,
  now: number,
  charge: Charge,
  key?: KeyEntry,
): void {
  if (monthEnd === undefined || now < monthEnd || !(call.issuerId || key?.customerId === call.customerId)) return;
  if (charge.counters.some((counter) => billsOverage(counter) && counter.isDeferred))
    call.billedAt = monthEnd - SPILL_MS;
}

/** Turns a call's final amounts into its counters and its bill. Every way in ends here. */
@Injectable()
export class Settlements {
  private readonly underWay = new Set<Promise<void>>();

  constructor(
    private readonly usage: UsageRecorder,
    private readonly metrics: Metrics,
    private readonly fallbacks: Fallbacks,
  ) {}

  async endingOf(
    { tenantId, endpoint }: CallLabels,
    status: number,
    reading: MeterReading | undefined,
  ): Promise<Ending> {
    const ending: Required<Ending> = { status, figures: {}, guesses: {} };
    for (const { unit, amount, outcome, fault } of (await reading?.figures()) ?? []) {
      ending[outcome === 'read' ? 'figures' : 'guesses'][unit] = amount;
      this.metrics.figures.inc({ outcome });
      if (fault) this.fallbacks.note('meter-figure', `${tenantId}: ${unit} of ${endpoint}: ${fault}`);
    }
    return ending;
  }

  async settle(call: CallLabels, quote: Quote, charge: Charge, amounts: Amounts, key?: KeyEntry): Promise<Bill> {
    const tab = new Tab(call, this.usage);
    await charge.settle(amounts, tab, key);
    return withTab(billOf(quote, charge.counters, amounts), tab.take());
  }

  /** A gateway that stops waits for it, and so does a billing period that ends. It must not reject. */
  track(settling: Promise<void>): void {
    const tracked = settling.finally(() => {
      this.underWay.delete(tracked);
      this.usage.arrived(tracked);
    });
    this.usage.expect(tracked);
    this.underWay.add(tracked);
  }

  async drain(): Promise<void> {
    while (this.underWay.size > 0) await Promise.all(this.underWay);
  }
}
