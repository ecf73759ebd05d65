import { BadRequestException } from '@nestjs/common';
import {
  type Binding,
  canonicalPrefix,
  type CompiledRule,
  formatCount,
  groupBy,
  listOf,
  type Router,
} from '#libs/policy';

const MAX_LIMITS = 1000;
const MOST_NAMED = 3;

/** One rule with one set of numbers, and all who have it. */
export interface Limit {
  rule: CompiledRule;
  binding: Binding;
  /** The rule's name, and more where two rules have one name. */
  label: string;
  /** Who shares its counter. */
  countedFor: string;
  /** Such as "the key shop", for a limit that only some of a customer's keys have. */
  onlyFor: string | undefined;
}

interface Holders {
  keyName?: string;
  /** For a plan's statement, if both keys and customers have the plan. */
  isOfEitherKind?: boolean;
}

type Gathered = Pick<Limit, 'rule' | 'binding'> & { keyNames: string[]; keyCount: number; isOfEitherKind?: boolean };

const withRest = (names: string[], count: number) =>
  listOf(count > names.length ? [...names, `${formatCount(count - names.length)} more`] : names);

/** Gathers each limit once, however many keys have it. */
export class LimitList {
  private readonly byTerms = new Map<string, Gathered>();

  /** `limitedKeys` is how many working keys a customer has, exempt ones aside. */
  constructor(
    private readonly router: Router,
    private readonly reader: { isOfOneKey: boolean; limitedKeys: number },
  ) {}

  add(bindings: Binding[], { keyName, isOfEitherKind }: Holders = {}): void {
    for (const binding of bindings) {
      const { subject, plan } = binding;
      for (const rule of binding.rules) {
        const owner = subject.kind === 'key' ? '' : subject.id;
        const terms = JSON.stringify([subject.kind, owner, plan.rateLimitId, rule.name, rule.override]);
        const limit = this.byTerms.get(terms) ?? { rule, binding, keyNames: [], keyCount: 0, isOfEitherKind };
        if (this.byTerms.set(terms, limit).size > MAX_LIMITS) {
          throw new BadRequestException(
            `A statement holds at most ${MAX_LIMITS} different limits: ask for that of one key or plan.`,
          );
        }
        if (subject.kind === 'key' && keyName && ++limit.keyCount <= MOST_NAMED) limit.keyNames.push(keyName);
      }
    }
  }

  finish(): Limit[] {
    const gathered = [...this.byTerms.values()];
    const labels = this.labelsOf(gathered);
    return gathered.map((limit) => {
      const { rule, binding, keyNames, keyCount } = limit;
      const isForSome = keyCount > 0 && keyCount < this.reader.limitedKeys;
      const onlyFor = isForSome ? `the ${keyCount === 1 ? 'key' : 'keys'} ${withRest(keyNames, keyCount)}` : undefined;
      return {
        rule,
        binding,
        label: labels.get(limit) ?? rule.name,
        countedFor: this.sharersOf(limit, onlyFor),
        onlyFor,
      };
    });
  }

  /** All plans of one rule call it `default`. An upstream's is told by its path, and the others are numbered. */
  private labelsOf(limits: Gathered[]): Map<Gathered, string> {
    const labels = new Map<Gathered, string>();
    const sourceOf = ({ binding: { subject, plan } }: Gathered) =>
      `${subject.kind}/${subject.kind === 'upstream' ? subject.id : plan.rateLimitId}`;
    for (const [name, namesakes] of groupBy(limits, ({ rule }) => rule.name)) {
      const sources = [...groupBy(namesakes, sourceOf).values()];
      for (const [index, alike] of sources.length > 1 ? sources.entries() : []) {
        const { pathPrefix } = alike[0]!.binding.subject;
        for (const limit of alike) labels.set(limit, `${name} (${pathPrefix ?? index + 1})`);
      }
    }
    return labels;
  }

  private sharersOf(
    { rule, binding: { subject }, keyCount, isOfEitherKind }: Gathered,
    onlyFor: string | undefined,
  ): string {
    if (rule.capacity === 0)
      return `All your keys share your credits${onlyFor ? `. This limit is for ${onlyFor}` : ''}`;
    if (subject.kind === 'upstream') return `All callers of ${this.reachOf(subject.pathPrefix)} together, not only you`;
    if (isOfEitherKind)
      return "All your keys together if this is your account's plan, and a key by itself if it is that key's";
    if (subject.kind === 'customer') return 'All your keys together';
    if (this.reader.isOfOneKey) return 'This key alone';
    if (!onlyFor) return 'Each key by itself';
    return keyCount === 1 ? `T${onlyFor.slice(1)} alone` : `Each by itself: ${onlyFor}`;
  }

  /** The paths that an upstream serves. */
  private reachOf(pathPrefix: string | undefined): string {
    const prefix = canonicalPrefix(pathPrefix);
    const stem = prefix.replace(/\/?$/, '/');
    const below = this.router.mounts
      .filter(({ endpoints }) => endpoints.length === 0 || endpoints.some(({ hidden }) => !hidden))
      .map(({ upstream }) => canonicalPrefix(upstream.pathPrefix))
      .filter((other) => other !== prefix && other.startsWith(stem));
    const named = below.slice(0, MOST_NAMED).map((other) => `${other}/*`);
    return `${prefix === '/' ? 'this service' : `${stem}*`}${below.length > 0 ? ` (but not ${withRest(named, below.length)})` : ''}`;
  }
}
