import { BadRequestException } from '@nestjs/common';
import { type Binding, type CompiledRule, formatCount, listOf, ruleSentence, spellRate, spellTime } from '#libs/policy';
import type { LabelOf } from './rule-labels.js';
import type { Section } from './statement.js';

const MAX_LIMITS = 1000;
const MOST_KEYS_NAMED = 3;

/** One rule with one set of numbers, and all who have it. */
export interface Limit {
  rule: CompiledRule;
  binding: Binding;
  /** The first few, for a rule that each key has by itself. */
  keyNames: string[];
  keyCount: number;
}

/** Gathers each limit once, however many keys have it. */
export class LimitList {
  private readonly byTerms = new Map<string, Limit>();

  /** `isOfOneKey` is for a key's statement, as opposed to a customer's or a plan's. */
  constructor(private readonly isOfOneKey: boolean) {}

  get limits(): Limit[] {
    return [...this.byTerms.values()];
  }

  add(binding: Binding, keyName?: string): void {
    const { subject, plan } = binding;
    for (const rule of binding.rules) {
      const owner = subject.kind === 'key' ? '' : subject.id;
      const terms = JSON.stringify([subject.kind, owner, plan.rateLimitId, rule.name, rule.override]);
      const limit = this.byTerms.get(terms) ?? { rule, binding, keyNames: [], keyCount: 0 };
      if (this.byTerms.set(terms, limit).size > MAX_LIMITS) {
        throw new BadRequestException(
          `A statement holds at most ${MAX_LIMITS} different limits: ask for that of one key or plan.`,
        );
      }
      if (keyName !== undefined && ++limit.keyCount <= MOST_KEYS_NAMED) limit.keyNames.push(keyName);
    }
  }

  section(workingKeys: number, labelOf: LabelOf): Section {
    const rows = this.limits.map((limit): [string, string, string] => [
      labelOf(limit.rule),
      describe(limit.rule),
      this.sharers(limit, workingKeys),
    ]);
    if (rows.length === 0) return { heading: 'Your limits', paragraphs: ['No limits apply.'] };
    return {
      heading: 'Your limits',
      paragraphs: rows.length > 1 ? ['A call must pass every limit that covers it.'] : [],
      table: { columns: ['Name', 'Limit', 'Counted for'], rows },
    };
  }

  private sharers({ binding, keyNames, keyCount }: Limit, workingKeys: number): string {
    if (binding.subject.kind === 'upstream') return 'All callers of this service together, not only you';
    if (binding.subject.kind === 'customer') return 'All your keys together';
    if (this.isOfOneKey) return 'This key alone';
    if (keyCount === 0 || keyCount >= workingKeys) return 'Each key by itself';
    if (keyCount === 1) return `The key ${keyNames[0]} alone`;
    const others = keyCount - keyNames.length;
    return `Each by itself: the keys ${listOf(others > 0 ? [...keyNames, `${formatCount(others)} more`] : keyNames)}`;
  }
}

function describe(rule: CompiledRule): string {
  const { source, limit, burst, base, override } = rule;
  const sentence = ruleSentence({ ...source, limit, ...(override?.burst !== undefined && { burst }) });
  if (!base || !override?.expiresAt) return sentence;
  const isRaise = limit >= base.limit && rule.capacity >= base.capacity;
  const thenBurst = base.burst === burst ? '' : `, with a burst of ${formatCount(base.burst!)}`;
  const ends = spellTime(Date.parse(override.expiresAt));
  return `${sentence} That is a temporary ${isRaise ? 'raise' : 'change'}, which ends on ${ends}. After that it is ${spellRate(source)}${thenBurst}.`;
}
