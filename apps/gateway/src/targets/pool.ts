import { targetsOf } from '#libs/policy';
import type { Backend } from '../directory/tenant.js';
import type { UpstreamTally } from '../platform/metrics/upstream-tallies.js';
import { Target } from './target.js';

/** The fewest open calls by weight. Those that tie take turns, each as often as its weight says. */
function leastBusy(targets: Target[]): Target | undefined {
  const fewest = Math.min(...targets.map(({ open, weight }) => open / weight));
  let best: Target | undefined;
  let total = 0;
  for (const target of targets) {
    if (target.open / target.weight > fewest) continue;
    target.credit += target.weight;
    total += target.weight;
    if (!best || target.credit > best.credit) best = target;
  }
  if (best) best.credit -= total;
  return best;
}

/** The targets of one version of an upstream. Those that the version before it had keep what is known of them. */
export class Pool {
  readonly targets: Target[];

  constructor(
    backend: Backend,
    readonly tally: UpstreamTally,
    earlier: Target[],
    wentDown: (origin: string, cause: string) => void,
  ) {
    this.targets = targetsOf(backend).map(({ weight }, at) => {
      const origin = backend.origins[at]!;
      const target = earlier.find((each) => each.origin === origin) ?? new Target(origin, wentDown.bind(null, origin));
      if (!backend.healthCheck) target.forgetChecks();
      return Object.assign(target, { weight });
    });
  }

  /** Undefined when all have been tried. Those that are left out come last. */
  pick(tried?: Target[]): Target | undefined {
    if (!tried && this.targets.length === 1) return this.targets[0];
    const untried = this.targets.filter((target) => !tried?.includes(target));
    return leastBusy(untried.filter((target) => !target.isLeftOut())) ?? leastBusy(untried);
  }
}
