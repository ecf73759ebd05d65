import { type Algorithm, type CompiledRule, MINUTE, type WalletSnapshot } from '#libs/policy';
import { calendarAround, gridAround, hasSetWindows, needsCalendar, originOf } from './calendar.js';
import { ruleSuffix, walletKey } from './counter-key.js';
import { isDurable } from './durable/durable-rule.js';

/** A concurrency slot that is not renewed frees itself after this long. */
export const SLOT_LEASE_MS = 10_000;

/** A rule as the script takes it. Worked out once for each rule, or once a window if it needs a calendar. */
export interface ScriptRule {
  keySuffix: string;
  json: string;
  /** The way, capacity, limit and period: see lua/short-cut.lua. */
  shortCut: readonly number[];
  /** Whether the script needs to know when the rule was edited. */
  hasRate: boolean;
  isDurable: boolean;
  walletKey: string | undefined;
  validFrom: number;
  validUntil: number;
}

export const NO_SHORT_CUT = [0, 0, 0, 0];
const WAYS: Record<Algorithm, number> = {
  'fixed-window': 1,
  'sliding-window': 2,
  'token-bucket': 3,
  'leaky-bucket': 4,
  concurrency: 5,
};

const scriptRules = new WeakMap<CompiledRule, ScriptRule>();

function snapshotTerms({ version, cutOff, debt, debtAt, grants }: WalletSnapshot) {
  const numbers = grants.flatMap((grant) => [grant.number, grant.amount, grant.startsAt, grant.endsAt, grant.used]);
  return { version, cutOff, snapshot: JSON.stringify([debt, debtAt, ...numbers]) };
}

function build(rule: CompiledRule, now: number): ScriptRule {
  const calendar = needsCalendar(rule)
    ? (rule.period!.ms < MINUTE ? gridAround : calendarAround)(rule, now)
    : undefined;
  const hasRate = rule.burst !== undefined;
  const period = rule.period?.ms ?? SLOT_LEASE_MS;
  // A bucket under an override must also outlast the plan's own rule.
  const needsFullWay = rule.soft || rule.prepaid || (hasRate && rule.base);
  const json = JSON.stringify({
    algorithm: rule.algorithm,
    capacity: rule.capacity,
    limit: rule.limit,
    period,
    ban: rule.banMs,
    origin: hasSetWindows(rule) ? originOf(rule) : undefined,
    firstCall: rule.align === 'first-call' || rule.capacity === 0 || undefined,
    shadow: rule.shadow || undefined,
    soft: rule.soft || undefined,
    prepaid: rule.prepaid || undefined,
    ...(rule.wallet?.snapshot && snapshotTerms(rule.wallet.snapshot)),
    metered: rule.unit !== undefined || undefined,
    ...(hasRate && rule.base && { baseLimit: rule.base.limit, baseCapacity: rule.base.capacity }),
    ...calendar,
  });
  const { edges } = calendar ?? { edges: [-Infinity, Infinity, Infinity] };
  return {
    keySuffix: ruleSuffix(rule),
    json,
    shortCut: needsFullWay ? NO_SHORT_CUT : [WAYS[rule.algorithm], rule.capacity, rule.limit, period],
    hasRate,
    isDurable: isDurable(rule),
    walletKey: rule.wallet && walletKey(rule.wallet),
    validFrom: edges[0],
    validUntil: edges.at(-2)!,
  };
}

export function scriptRuleOf(rule: CompiledRule, now: number): ScriptRule {
  let known = scriptRules.get(rule);
  if (!known || now < known.validFrom || now >= known.validUntil) scriptRules.set(rule, (known = build(rule, now)));
  return known;
}
