import type { Binding } from './bindings.js';
import { type Counter, counterEndpoint } from './coverage.js';
import type { DeclaredEndpoint } from './declared-endpoint.js';

type Routed = Pick<DeclaredEndpoint, 'route' | 'pattern'>;

interface Run {
  shared: Counter;
  /** Each has a counter of its own. The shared one follows them, if the rule has it. */
  own: Routed[];
  length: number;
}

/**
 * Every counter that some request could spend, given the distinct endpoints that the tenant's upstreams declare. There can
 * be millions, so they are made only as they are asked for.
 */
export class CounterList {
  readonly length: number;
  private readonly runs: Run[];

  constructor(bindings: Binding[], endpoints: Routed[]) {
    this.runs = bindings.flatMap(({ subject, plan: { rateLimitId }, rules, endpoints: reachable = endpoints }) =>
      rules.map((rule) => {
        const listsOwn = rule.perEndpoint && rule.patterns.length > 0;
        const own = listsOwn ? rule.patterns : rule.perEndpoint ? reachable : [];
        return {
          shared: { subject, rateLimitId, rule, endpoint: undefined },
          own,
          length: own.length + Number(!listsOwn),
        };
      }),
    );
    this.length = this.runs.reduce((sum, run) => sum + run.length, 0);
  }

  *from(offset: number): Generator<Counter> {
    for (const { shared, own, length } of this.runs) {
      for (let at = Math.max(0, offset); at < length; at++)
        yield own[at] ? { ...shared, endpoint: counterEndpoint(own[at]!) } : shared;
      offset -= length;
    }
  }

  first(count: number): Counter[] {
    const counters: Counter[] = [];
    for (const counter of count > 0 ? this.from(0) : []) if (counters.push(counter) === count) break;
    return counters;
  }
}

export const enforcedOnly = (bindings: Binding[]): Binding[] =>
  bindings.map((binding) => ({ ...binding, rules: binding.rules.filter((rule) => !rule.shadow) }));
