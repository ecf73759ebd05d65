import { REQUEST_UNIT, spellAmount, spellTime, toShown } from '#libs/policy';
import { type CurrentWallet, showBalance } from '../../resources/credits/show-credits.js';
import type { Limit } from './limit-list.js';
import type { Section } from './statement.js';

const MOST_EXPIRIES_NAMED = 3;
const HOW_IT_WORKS =
  'The credits that expire first are used first. A call that they cannot pay for gets the status 402 with "error": "Out of credits". It does not run and costs nothing, and sending it again does not help until there are more.';

interface Credits {
  wallets: CurrentWallet[];
  now: number;
  delay: { delayedSince?: string };
}

function expiriesOf({ grants, unit }: CurrentWallet, now: number): string {
  const expiring = grants.filter(({ expiresAt, endsAt, used, amount }) => expiresAt && endsAt > now && used < amount);
  const named = expiring
    .slice(0, MOST_EXPIRIES_NAMED)
    .map(({ amount, used, endsAt }) => `${spellAmount(toShown(amount - used, unit), unit)} on ${spellTime(endsAt)}`);
  return named.join('; ') + (expiring.length > named.length ? '; more later' : '');
}

/** Undefined unless a limit is prepaid. `credits` are those of the reader's customer. Notes on grants are not for partners. */
export function creditsSection(limits: Limit[], credits: Credits | undefined): Section | undefined {
  const units = new Set(limits.flatMap(({ rule }) => (rule.prepaid ? (rule.unit ?? REQUEST_UNIT) : [])));
  if (units.size === 0) return undefined;
  if (!credits) return { heading: 'Credits', paragraphs: [HOW_IT_WORKS] };
  const { wallets, now, delay } = credits;
  const rows = [...units].map((unit): [string, number, string] => {
    const wallet = wallets.find((each) => each.unit === unit);
    const name = unit === REQUEST_UNIT ? 'Calls' : unit;
    return wallet
      ? [name, showBalance(wallet, now).balance, expiriesOf(wallet, now) || 'Nothing']
      : [name, 0, 'Nothing'];
  });
  const delayed = delay.delayedSince && `Use after ${spellTime(Date.parse(delay.delayedSince))} is not taken off yet.`;
  return {
    heading: 'Your credits',
    paragraphs: delayed ? [HOW_IT_WORKS, delayed] : [HOW_IT_WORKS],
    table: { columns: ['Unit', 'Balance', 'What expires'], rows },
  };
}
