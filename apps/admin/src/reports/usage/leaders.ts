import { ISSUER_MARK } from '#libs/usage';
import type { Queries } from '../../platform/database/database.js';
import { leadersSql, type ReportPlan } from './report-sql.js';

type Leader = Partial<Record<'consumerApiKeyId' | 'issuerId' | 'customerId', string | null>>;

/** The same ranking, but reading the rows of only those who will be in it, where they can be found first. */
export async function narrowedToLeaders(db: Queries, plan: ReportPlan): Promise<ReportPlan> {
  const { groups } = plan;
  const query = (groups.includes('key') || groups.includes('customer')) && leadersSql(plan);
  if (!query) return plan;
  const leaders = await db.$queryRaw<Leader[]>(query);
  if (!groups.includes('key'))
    return { ...plan, within: { field: 'customerId', ids: leaders.map(({ customerId }) => customerId ?? '') } };

  const ids = leaders.map(
    ({ consumerApiKeyId, issuerId }) => consumerApiKeyId ?? (issuerId ? ISSUER_MARK + issuerId : ''),
  );
  // Unless issuers have rows of their own, the row without a key holds them all.
  const isUnknown = ids.includes('') && !groups.includes('issuer');
  return isUnknown ? plan : { ...plan, within: { field: 'consumerApiKeyId', ids } };
}
