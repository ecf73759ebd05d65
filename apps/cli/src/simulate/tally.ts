import type { Decision, Standing } from '#libs/limiter';
import { DAY, HOUR, MINUTE, SECOND } from '#libs/policy';

const MAX_BARS = 150;
const INTERVALS = [SECOND, 10 * SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 6 * HOUR, DAY];

const iso = (at: number) => new Date(at).toISOString();
/** A log may name callers by their secrets. */
const masked = (caller: string) =>
  caller.replace(/((?:api_key_|weir_[a-z]+_|\b[sr]k[_-](?:live_|test_)?)[\w-]{6})[\w-]{14,}/g, '$1…');

/** The most calls in one second, or minute, of the clock. */
class Peak {
  most = 0;
  at = 0;
  private start = 0;
  private count = 0;

  add(at: number, length: number): void {
    const start = at - (at % length);
    this.count = start === this.start ? this.count + 1 : 1;
    this.start = start;
    if (this.count > this.most) [this.most, this.at] = [this.count, start];
  }
}

interface Refusals {
  rateLimitId: string | null;
  rule: string;
  shadow: boolean;
  refused: number;
  firstAt: number;
  lastAt: number;
}

class CallerTally {
  requests = 0;
  refused = 0;
  readonly second = new Peak();
  readonly minute = new Peak();
  byRule: Map<string, Refusals> | undefined;
}

/** As in a 429: the one with the longest wait. */
const longestWait = (standings: Standing[]) => standings.reduce((a, b) => (b.waitMs > a.waitMs ? b : a));

function countRefusal(byRule: Map<string, Refusals>, { counter: { rateLimitId, rule } }: Standing, at: number): void {
  const name = `${rateLimitId}/${rule.name}`;
  const known = byRule.get(name);
  if (known) [known.refused, known.lastAt] = [known.refused + 1, at];
  else
    byRule.set(name, {
      rateLimitId: rateLimitId || null,
      rule: rule.name,
      shadow: rule.shadow,
      refused: 1,
      firstAt: at,
      lastAt: at,
    });
}

const showRefusals = (byRule: Map<string, Refusals> | undefined) =>
  [...(byRule?.values() ?? [])]
    .sort((a, b) => b.refused - a.refused)
    .map((each) => ({ ...each, firstAt: iso(each.firstAt), lastAt: iso(each.lastAt) }));

/** Counts calls, which must come in order of time, and their decisions. */
export class Tally {
  private readonly totals = { requests: 0, refused: 0, held: 0, shadowRefused: 0 };
  private readonly callers = new Map<string, CallerTally>();
  private readonly byRule = new Map<string, Refusals>();
  private readonly intervalMs: number;
  private readonly start: number;
  private readonly bars: { requests: number; refused: number }[];

  constructor(
    private readonly from: number,
    private readonly to: number,
  ) {
    const shortest = (to - from) / MAX_BARS;
    this.intervalMs = INTERVALS.find((length) => length >= shortest) ?? Math.ceil(shortest / DAY) * DAY;
    this.start = from - (from % this.intervalMs);
    this.bars = Array.from({ length: this.barOf(to) + 1 }, () => ({ requests: 0, refused: 0 }));
  }

  addCall(name: string, at: number): CallerTally {
    let caller = this.callers.get(name);
    if (!caller) this.callers.set(name, (caller = new CallerTally()));
    for (const counts of [caller, this.totals, this.bars[this.barOf(at)]!]) counts.requests++;
    caller.second.add(at, SECOND);
    caller.minute.add(at, MINUTE);
    return caller;
  }

  addDecision(caller: CallerTally, { allowed, at, holdMs, standings }: Decision): void {
    if (holdMs > 0) this.totals.held++;
    const refusing = standings.filter(({ counter, waitMs }) => waitMs > 0 && counter.rule.shadow === allowed);
    if (refusing.length === 0) return;
    if (allowed) this.totals.shadowRefused++;
    else for (const counts of [caller, this.totals, this.bars[this.barOf(at)]!]) counts.refused++;
    for (const byRule of [this.byRule, (caller.byRule ??= new Map<string, Refusals>())])
      countRefusal(byRule, longestWait(refusing), at);
  }

  /** Callers come by refusals, then by their peak a minute. */
  summary() {
    const { requests, refused, ...others } = this.totals;
    const callers = Array.from(this.callers, ([name, { requests, refused, second, minute, byRule }]) => ({
      caller: masked(name),
      requests,
      refused,
      peakPerSecond: second.most,
      peakPerMinute: minute.most,
      peakSecondAt: iso(second.at),
      peakMinuteAt: iso(minute.at),
      rules: showRefusals(byRule),
    }));
    return {
      requests,
      admitted: requests - refused,
      refused,
      ...others,
      from: iso(this.from),
      to: iso(this.to),
      rules: showRefusals(this.byRule),
      callers: callers.sort((a, b) => b.refused - a.refused || b.peakPerMinute - a.peakPerMinute),
      timeline: this.bars.map((bar, at) => ({ from: iso(this.start + at * this.intervalMs), ...bar })),
    };
  }

  private barOf(at: number): number {
    return Math.floor((at - this.start) / this.intervalMs);
  }
}
