import { z } from 'zod';
import { choiceSchema, toShown, unitSchema } from '#libs/policy';
import { nextCursorSchema, optionalParameter, pageFields } from '../../platform/http/paging.js';
import { timeSchema } from '../../platform/http/resource-fields.js';
import { delayFields } from '../../resources/credits/credits.schemas.js';
import { type CurrentWallet, partsOf } from '../../resources/credits/show-credits.js';
import { toIso } from '../spans.js';

/** Of entries with the same time, in this order. */
const TYPES = ['grant', 'use', 'expiry', 'revocation'] as const;

export const historyQuerySchema = z.strictObject({
  unit: optionalParameter(unitSchema),
  order: optionalParameter(choiceSchema(['oldest', 'newest'])).meta({
    description: 'Which come first. Default: `oldest`.',
  }),
  limit: pageFields.limit.meta({ description: 'Rows in a page. Default: 100 as JSON, and all as CSV.' }),
  cursor: pageFields.cursor,
  format: optionalParameter(choiceSchema(['json', 'csv'])).meta({ description: 'Default: `json`.' }),
});

const entrySchema = z
  .object({
    time: timeSchema.meta({ description: "For a day's use, the time of its last call." }),
    type: z.enum(TYPES),
    unit: z.string(),
    amount: z.number().meta({ description: 'What it adds to the balance, and so negative for all but a grant.' }),
    balance: z.number().meta({ description: 'In that unit, after this entry.' }),
    grantId: z.string().nullable().meta({ description: "Null for a day's use." }),
    note: z.string().nullable(),
  })
  .meta({ id: 'CreditEntry' });

export const historySchema = z
  .object({ history: z.array(entrySchema), nextCursor: nextCursorSchema, ...delayFields })
  .meta({ id: 'CreditHistory' });

export const HISTORY_FIELDS = Object.keys(entrySchema.shape);
export type HistoryQuery = z.output<typeof historyQuerySchema>;
export type HistoryEntry = z.output<typeof entrySchema>;

type Change = Pick<HistoryEntry, 'type' | 'amount' | 'grantId' | 'note'> & { at: number; number: number };

function* changesOf({ grants, uses }: CurrentWallet, now: number): Generator<Change> {
  for (const grant of grants) {
    const { grantId, note, number } = grant;
    const { expired, revoked } = partsOf(grant, now);
    yield { at: grant.createdAt.getTime(), type: 'grant', amount: grant.amount, grantId, note, number };
    if (expired) yield { at: grant.endsAt, type: 'expiry', amount: -expired, grantId, note, number };
    if (revoked) yield { at: grant.revokedAt!.getTime(), type: 'revocation', amount: -revoked, grantId, note, number };
  }
  for (const { lastAt, amount } of uses.values())
    if (amount) yield { at: lastAt, type: 'use', amount: -amount, grantId: null, note: null, number: 0 };
}

/** The oldest first. */
export function historyOf(wallets: CurrentWallet[], now: number): HistoryEntry[] {
  const balances = new Map<string, number>();
  return wallets
    .flatMap((wallet) => [...changesOf(wallet, now)].map((change) => ({ ...change, unit: wallet.unit })))
    .sort((a, b) => a.at - b.at || TYPES.indexOf(a.type) - TYPES.indexOf(b.type) || a.number - b.number)
    .map(({ at, type, unit, amount, grantId, note }) => {
      const balance = (balances.get(unit) ?? 0) + amount;
      balances.set(unit, balance);
      return {
        time: toIso(at),
        type,
        unit,
        amount: toShown(amount, unit),
        balance: toShown(balance, unit),
        grantId,
        note,
      };
    });
}
