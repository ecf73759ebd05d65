import type { Alert } from '#libs/partners';
import { formatCount, groupBy, spellRate, spellTime } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { spellHolder, type Who } from './holder-words.js';
import type { News } from './news.js';

const keyIdOf = ({ subject }: Alert) => (subject.kind === 'key' && !subject.bearer ? subject.id : null);
const customerIdOf = ({ subject }: Alert) => (subject.kind === 'customer' ? subject.id : (subject.customerId ?? null));

/** What consumers choose, such as a header's value or a token's subject, stays out of the sentence. */
function sentence({ subject, figures }: Alert, who: Who, threshold: number): string {
  const { rule, endpoint, values, mode, used, remaining, resetTime } = figures;
  const { issuerId } = subject.bearer ?? {};
  const caller =
    subject.bearer && (issuerId ? `A caller with a token of "${issuerId}"` : 'A caller that a check named');
  const holder = caller ?? `The ${subject.kind === 'upstream' ? `upstream "${subject.id}"` : spellHolder(who)}`;
  const terms = [
    spellRate(figures),
    endpoint && `at ${endpoint}`,
    values && `for one ${Object.keys(values).join(' and ')}`,
  ];
  const limit = `${mode === 'enforce' ? '' : `${mode} `}limit "${rule}" (${terms.filter(Boolean).join(' ')})`;
  const isShort = used * 100 < threshold * (used + remaining);
  const what = isShort ? `has too little left for a call (${formatCount(remaining)})` : `has reached ${threshold}%`;
  return `${holder} ${what} of the ${limit}, which resets on ${spellTime(Date.parse(resetTime))}.`;
}

async function ofTenant(db: Queries, tenantId: string, alerts: Alert[]): Promise<News[]> {
  const keys = await db.apiKey.findMany({
    where: { tenantId, consumerApiKeyId: { in: alerts.flatMap((alert) => keyIdOf(alert) ?? []) } },
    select: { consumerApiKeyId: true, name: true },
  });
  const customers = await db.customer.findMany({
    where: { tenantId, customerId: { in: alerts.flatMap((alert) => customerIdOf(alert) ?? []) } },
    select: { customerId: true, name: true },
  });
  const keyNames = new Map<string | null, string | null>(keys.map((key) => [key.consumerApiKeyId, key.name]));
  const customerNames = new Map<string | null, string | null>(customers.map((one) => [one.customerId, one.name]));
  return alerts.flatMap((alert) => {
    const { subject, figures, counterId, quietUntil } = alert;
    const [consumerApiKeyId, customerId] = [keyIdOf(alert), customerIdOf(alert)];
    const who = {
      consumerApiKeyId,
      keyName: keyNames.get(consumerApiKeyId) ?? null,
      customerId,
      customerName: customerNames.get(customerId) ?? null,
    };
    const others = { ...subject.bearer, ...(subject.kind === 'upstream' && { upstreamId: subject.id }) };
    return alert.thresholds.map((threshold) => ({
      ...{ type: 'quota.threshold', tenantId, name: `${counterId}/${threshold}`, at: new Date(alert.at) },
      ...{ quietUntil, prolongs: alert.isFixedWindow },
      data: { tenantId, threshold, scope: subject.kind, ...who, ...others, ...figures },
      text: sentence(alert, who, threshold),
    }));
  });
}

export async function thresholdNews(db: Queries, alerts: Alert[]): Promise<News[]> {
  const news: News[] = [];
  for (const [tenantId, own] of groupBy(alerts, ({ subject }) => subject.tenantId))
    news.push(...(await ofTenant(db, tenantId, own)));
  return news;
}
