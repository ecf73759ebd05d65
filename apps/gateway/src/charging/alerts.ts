import { hash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { counterKey, type Decision, describeLimit, Limiter, NEVER, type Standing } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { chunksOf, Repeater } from '#libs/pacing';
import { type Alert, AlertQueue, ALERTS_PER_CALL, MAX_WAITING_ALERTS } from '#libs/partners';
import { costUnder, type Counter, MINUTE, REQUEST_UNIT } from '#libs/policy';
import { RedisGuard } from '#libs/redis';
import { withoutSecrets } from '#libs/usage';
import { isFixed } from './amounts.js';

const SEND_EVERY_MS = 500;
/** A counter that stays past a threshold is reported again this often, for a webhook that is added meanwhile. */
const REPEAT_MS = 10 * MINUTE;
const MAX_VALUE_LENGTH = 200;
const BACKED_UP = 'Redis or the admin API is not taking them';

/** A key that moves to another customer takes its counters along. A token's subject has one under each customer. */
function idOf(counter: Counter): string {
  const { subject, rule } = counter;
  const name = counterKey(subject.bearer ? counter : { ...counter, subject: { ...subject, customerId: null } });
  // Whoever was given a higher limit must be warned again as that runs out.
  return `${name} ${rule.capacity}`;
}

/** Too little for a refused call of `needed` counts as 100%. The lower thresholds come when they are really reached. */
function thresholdsReached({ counter: { rule }, remaining }: Standing, needed: number): number[] {
  const percent = ((rule.capacity - remaining) * 100) / rule.capacity;
  return rule.alertAt!.filter((threshold) => threshold <= percent || (threshold === 100 && remaining < needed));
}

function alertOf(standing: Standing, thresholds: number[], at: number, counterId: string): Alert {
  const { rule, subject, endpoint } = standing.counter;
  const { tenantId, kind, id, customerId, bearer } = subject;
  const { rateLimitId, mode, limit, period, remaining, resetTime, values } = describeLimit(standing);
  const isFixedWindow = rule.algorithm === 'fixed-window';
  const safe = Object.entries(values ?? {}).map(
    ([source, value]) => [source, value && withoutSecrets(value).slice(0, MAX_VALUE_LENGTH)] as const,
  );
  return {
    counterId: hash('sha256', counterId, 'base64url'),
    subject: {
      tenantId,
      kind,
      id,
      customerId,
      bearer: bearer && { issuerId: bearer.issuerId, subject: bearer.subject },
    },
    thresholds,
    at,
    quietUntil: isFixedWindow ? standing.resetAt : Math.max(at + rule.period!.ms, remaining > 0 ? 0 : standing.resetAt),
    isFixedWindow,
    figures: {
      ...{ rateLimitId, rule: rule.name, mode, limit, period: period!, unit: rule.unit ?? REQUEST_UNIT },
      ...{ used: (rule.capacity - standing.remaining) / rule.scale, remaining, resetTime },
      ...{ endpoint: endpoint?.route ?? null, values: values ? Object.fromEntries(safe) : null },
    },
  };
}

/** Notices that what calls have really used has reached a threshold. The admin API sees to it that each is announced once. */
@Injectable()
export class Alerts extends Repeater {
  /** By counter and threshold. */
  private readonly reported = new LRUCache<string, { alert: Alert; until: number }>({
    maxSize: MAX_WAITING_ALERTS * 2,
    sizeCalculation: () => 1,
  });
  private readonly toLookAt = new Map<string, { counter: Counter; needed: number }>();
  private readonly waiting: Alert[] = [];
  private readonly queue: AlertQueue;

  constructor(
    guard: RedisGuard,
    private readonly limiter: Limiter,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.queue = new AlertQueue(guard);
    this.repeat('alerts-waiting', SEND_EVERY_MS, () => this.send());
  }

  override async stop(): Promise<void> {
    await super.stop();
    await this.send().catch((error: unknown) => this.fallbacks.note('alerts-dropped', error, this.waiting.length));
  }

  /** Takes each reply of Redis. One that may include the estimates of open calls is only a reason to look closer. */
  observe({ standings, at, cost }: Decision): void {
    for (const standing of standings) {
      const { counter, waitMs } = standing;
      if (!counter.rule.alertAt || standing.hasNoPlace) continue;
      const needed = waitMs > 0 && waitMs !== NEVER ? costUnder(counter, cost) : 0;
      if (isFixed(counter) || (counter.rule.soft && counter.amount === undefined && !counter.reservation))
        this.consider(standing, needed, standing.at ?? at);
      else if (this.newsOf(standing, needed, at).length > 0) this.lookLater(counter, needed);
    }
  }

  private newsOf(standing: Standing, needed: number, at: number): number[] {
    const reached = thresholdsReached(standing, needed);
    const id = reached.length > 0 ? idOf(standing.counter) : '';
    return reached.filter((threshold) => at >= (this.reported.get(`${id} ${threshold}`)?.until ?? 0));
  }

  private lookLater(counter: Counter, needed: number): void {
    if (this.toLookAt.size >= MAX_WAITING_ALERTS) return this.fallbacks.note('alerts-dropped', BACKED_UP);
    const id = idOf(counter);
    this.toLookAt.set(id, {
      counter: { ...counter, amount: undefined, isDeferred: false, reservation: '' },
      needed: Math.max(needed, this.toLookAt.get(id)?.needed ?? 0),
    });
  }

  private consider(standing: Standing, needed: number, at: number): void {
    if (standing.hasNoPlace || this.newsOf(standing, needed, at).length === 0) return;
    // With the older ones, whose quiet time a ban may have prolonged.
    const thresholds = thresholdsReached(standing, needed);
    if (this.waiting.length >= MAX_WAITING_ALERTS) return this.fallbacks.note('alerts-dropped', BACKED_UP);
    const id = idOf(standing.counter);
    const alert = alertOf(standing, thresholds, at, id);
    const until = Math.min(alert.quietUntil, at + REPEAT_MS);
    for (const threshold of thresholds) this.reported.set(`${id} ${threshold}`, { alert, until });
    this.waiting.push(alert);
  }

  private async send(): Promise<void> {
    for (const some of chunksOf([...this.toLookAt], ALERTS_PER_CALL)) {
      const standings = await this.limiter.inspect(some.map(([, { counter }]) => counter));
      for (const [index, [id, look]] of some.entries()) {
        if (this.toLookAt.get(id) === look) this.toLookAt.delete(id);
        this.consider(standings[index]!, look.needed, this.limiter.now());
      }
    }
    if (await this.queue.hasLostSome()) {
      const now = this.limiter.now();
      const recent = [...this.reported.values()].filter(({ until }) => now < until).map(({ alert }) => alert);
      for (const alert of new Set(recent)) this.waiting.push(alert);
    }
    while (this.waiting.length > 0) {
      const some = this.waiting.slice(0, ALERTS_PER_CALL);
      await this.queue.add(some);
      this.waiting.splice(0, some.length);
    }
  }
}
