import type { Counter } from '#libs/policy';
import { amountDrawn, chargeOf, takesSlot, toCommand } from './charges.js';
import { Action, type Command, type Decision, type Payment } from './command.js';

const isUpstreams = ({ subject }: Counter) => subject.kind === 'upstream';

const joined = (first: Decision, second: Decision): Decision => ({
  ...second,
  allowed: first.allowed && second.allowed,
  holdMs: second.allowed ? Math.max(first.holdMs, second.holdMs) : 0,
  standings: [...first.standings.map((standing) => ({ ...standing, at: first.at })), ...second.standings],
});

const withoutDraws = ({ balance, at, draws }: Payment): Payment => ({
  balance: balance + amountDrawn(draws),
  at,
  draws: [],
});

const uncharged = ({ standings, ...decision }: Decision): Decision => ({
  ...decision,
  standings: standings.map((standing) => ({
    ...standing,
    remaining: standing.remaining + (takesSlot(standing.counter) ? 1 : chargeOf(standing, decision.cost)),
    overage: 0,
    payment: standing.payment && withoutDraws(standing.payment),
  })),
});

/**
 * Where slots are enforced, an upstream's counters need a script of their own. The caller's rules are decided first, and
 * given back if the upstream's refuse: briefly too strict, never too lax.
 */
export function inTwoSteps(command: Command, submit: (command: Command) => void): Command[] {
  const { counters, action, done } = command;
  const split = isUpstreams(counters.at(-1)!) ? counters.findIndex(isUpstreams) : 0;
  if (split === 0) return [command];
  const own = { ...command, counters: counters.slice(0, split) };
  const shared = { ...command, counters: counters.slice(split) };
  if (!done) return [own, shared];

  const giveBack = (first: Decision) => {
    const slots = own.counters.filter(takesSlot);
    if (slots.length > 0) submit({ ...own, action: Action.release, counters: slots, done: undefined });
    for (const standing of first.standings) {
      const cost = -chargeOf(standing, first.cost);
      const { counter, payment } = standing;
      if (cost < 0) submit(toCommand({ action: 'cancel', counter, cost, chargedAt: first.at, paid: payment?.draws }));
    }
  };
  own.done = (first, failure) => {
    if (!first || (!first.allowed && action !== Action.look)) return done(first, failure);
    shared.done = (second, laterFailure) => {
      const isUndone = !second?.allowed && action !== Action.look;
      if (isUndone) giveBack(first);
      done(second && joined(isUndone ? uncharged(first) : first, second), laterFailure);
    };
    submit(shared);
  };
  return [own];
}
