import { costUnder, formatCount, spellRate } from '#libs/policy';
import type { Inquiry } from '../../admission/inquiry.js';
import { routeOrNothing } from '../../admission/routing.js';
import { type Ruling, tightest } from '../../admission/ruling.js';
import type { Reply } from '../../platform/reply.js';
import { protocolOf, protocolOfClient } from '../../protocols/index.js';
import type { Protocol } from '../../protocols/protocol.js';
import { limitFigures } from './refusal.js';

/** Clients of these protocols show a message and little else, so it says all. */
function explainLimit({ decision }: Ruling, isReserved: boolean): string {
  const { counter, remaining } = tightest(decision!)!;
  const { resetTime, message, limit, period, unit, rule } = limitFigures(decision!)!;
  const spell = (amount: number) =>
    [formatCount(amount / counter.rule.scale), counter.rule.unit].filter(Boolean).join(' ');
  const needed = spell(costUnder(counter, decision!.cost));
  const exceeded = `Rate limit exceeded: the rule "${rule}" allows ${spellRate({ limit: limit ?? 0, period, unit })}.`;
  const reserves = isReserved && counter.rule.unit;
  return [
    counter.rule.prepaid ? 'Out of credits.' : exceeded,
    reserves && `This request reserves ${needed}, the most that it can use, and what is left is ${spell(remaining)}.`,
    !reserves ? message : remaining > 0 && 'A lower bound on its output, or less input, reserves less.',
    resetTime && `Try again at ${resetTime}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** A call without a valid key may be meant for another tenant than its host's. */
function protocolFor(inquiry: Inquiry, { route, barred, keyFault }: Ruling): Protocol | undefined {
  const mount = (barred ? routeOrNothing(inquiry, barred.tenant) : route)?.mount;
  return protocolOf(mount) ?? (keyFault && !barred ? protocolOfClient(inquiry.headers['user-agent']) : undefined);
}

/** Gives an answer of the gateway's own the shape that the upstream's clients can read. */
export function inProtocol(reply: Reply, inquiry: Inquiry, ruling: Ruling): Reply {
  const protocol = protocolFor(inquiry, ruling);
  if (!protocol) return reply;
  const { statusCode, error, message, ...figures } = JSON.parse(reply.body) as Record<string, unknown>;
  const isLimit = ruling.outcome === 'limited';
  const refused = {
    status: reply.status,
    message:
      isLimit && !ruling.keyFault
        ? explainLimit(ruling, inquiry.inspection?.model !== undefined)
        : String(message ?? error),
    figures: isLimit ? figures : undefined,
    isFailure: reply.status === 502 || reply.status === 504,
  };
  return { ...reply, ...protocol.word(refused, inquiry.inspection) };
}
