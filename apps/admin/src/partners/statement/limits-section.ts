import { clockWindowEnd } from '#libs/limiter';
import { formatCount, overrideOf, ruleSentence, shownNumbers, spellRate, spellTime } from '#libs/policy';
import type { Limit } from './limit-list.js';
import type { Section } from './statement.js';

const PAYS_ONCE =
  "Of the limits that pay from credits in one unit, only one applies to a call: a key's own comes before that of all your keys, and otherwise the first here.";

function overrideSentence({ rule }: Limit): string | undefined {
  const { expiresAt, planBurst } = overrideOf(rule) ?? {};
  if (!expiresAt) return undefined;
  const isRaise = rule.limit >= rule.base!.limit && rule.capacity >= rule.base!.capacity;
  const thenBurst = rule.burst === rule.base!.burst ? '' : `, with a burst of ${formatCount(planBurst!)}`;
  const ends = spellTime(Date.parse(expiresAt));
  return `That is a temporary ${isRaise ? 'raise' : 'change'}, which ends on ${ends}. After that it is ${spellRate(rule.source)}${thenBurst}.`;
}

/** A plan's statement is for nobody in particular, and so has no billing date. */
export const hasKnownWindows = ({ rule, binding: { subject } }: Limit) =>
  rule.align === 'clock' || (rule.align === 'anchor' && (subject.id !== '' || rule.anchor !== 0));

function describe(limit: Limit, now: Date): string {
  const { source, override, align } = limit.rule;
  const numbers = shownNumbers(limit.rule);
  const sentence = ruleSentence({
    ...source,
    limit: numbers.limit || undefined,
    ...(override?.burst !== undefined && { burst: numbers.burst ?? undefined }),
  });
  const resetsAt = align === 'anchor' && hasKnownWindows(limit) && clockWindowEnd(limit.rule, now.getTime());
  return [sentence, resetsAt && `It next resets on ${spellTime(resetsAt)}.`, overrideSentence(limit)]
    .filter(Boolean)
    .join(' ');
}

export function limitsSection(limits: Limit[], now: Date): Section {
  const rows = limits.map((limit): [string, string, string] => [limit.label, describe(limit, now), limit.countedFor]);
  const prepaid = limits.filter(({ rule }) => rule.prepaid);
  if (rows.length === 0) return { heading: 'Your limits', paragraphs: ['No limits apply.'] };
  return {
    heading: 'Your limits',
    paragraphs: [
      ...(rows.length > 1 ? ['A call must pass every limit that covers it.'] : []),
      ...(prepaid.length > new Set(prepaid.map(({ rule }) => rule.unit)).size ? [PAYS_ONCE] : []),
    ],
    table: { columns: ['Name', 'Limit', 'Counted for'], rows },
  };
}
