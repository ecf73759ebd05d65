import { countOf, formatCount } from '#libs/policy';
import type { Simulation } from './simulate.js';

// What the terminal and the HTML report both say.

type Caller = Simulation['callers'][number];
type Refusals = Simulation['rules'][number];
export type Cells<Row> = Record<string, (row: Row) => string | number | undefined>;

export const shortTime = (iso: string) => iso.slice(0, 19).replace('T', ' ');
const ruleName = ({ rule, shadow }: Refusals) => `${rule}${shadow ? ' (shadow)' : ''}`;

export function headlines(
  { requests, refused, held, shadowRefused, callers, from, to }: Simulation,
  hasPlans: boolean,
): string[] {
  const share = refused > 0 && refused < requests / 1000 ? 'under 0.1' : ((100 * refused) / requests).toFixed(1);
  const affected = countOf(callers.filter((caller) => caller.refused > 0).length, 'caller');
  return [
    `${countOf(requests, 'call')} by ${countOf(callers.length, 'caller')}, from ${shortTime(from)} to ${shortTime(to)} UTC.`,
    hasPlans &&
      (refused ? `Refused: ${formatCount(refused)} (${share}%), of ${affected}.` : 'None would have been refused.'),
    held > 0 && `Held by a leaky bucket: ${formatCount(held)}.`,
    shadowRefused > 0 && `Shadow rules would refuse ${formatCount(shadowRefused)} more.`,
  ].filter((line) => line !== false);
}

/** The least limit that each share of the callers stayed within. */
export function percentiles({ callers }: Simulation) {
  const sorted = (peakOf: (caller: Caller) => number) => Float64Array.from(callers, peakOf).sort();
  const [seconds, minutes] = [sorted((caller) => caller.peakPerSecond), sorted((caller) => caller.peakPerMinute)];
  return [50, 90, 99, 100].map((percent) => {
    const at = Math.ceil((callers.length * percent) / 100) - 1;
    return { percent, second: seconds[at]!, minute: minutes[at]! };
  });
}

export const PERCENTILE_CELLS: Cells<ReturnType<typeof percentiles>[number]> = {
  Callers: ({ percent }) => (percent === 100 ? 'all' : `${percent}%`),
  'Stay within, a second': ({ second }) => second,
  'A minute': ({ minute }) => minute,
};

export const RULE_CELLS: Cells<Refusals> = {
  Plan: ({ rateLimitId }) => rateLimitId ?? undefined,
  Rule: ruleName,
  Refused: ({ refused }) => refused,
  First: ({ firstAt }) => shortTime(firstAt),
  Last: ({ lastAt }) => shortTime(lastAt),
};

export const callerCells = (hasPlans: boolean): Cells<Caller> => ({
  Caller: ({ caller }) => caller,
  Calls: ({ requests }) => requests,
  'Peak a second': ({ peakPerSecond }) => peakPerSecond,
  'Peak a minute': ({ peakPerMinute }) => peakPerMinute,
  ...(hasPlans
    ? {
        Refused: ({ refused }) => refused,
        'By rule': ({ rules }) => rules.map(ruleName).join(', '),
        First: ({ rules }) => rules.map(({ firstAt }) => shortTime(firstAt)).sort()[0],
      }
    : { 'Busiest minute': ({ peakMinuteAt }) => shortTime(peakMinuteAt) }),
});
