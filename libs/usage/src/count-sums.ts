import { type Counts, minuteOf } from './counts.js';
import { PAID_MARK } from './draws.js';

/** Adds up counts that belong in one row: with their key and customer or, for the whole tenant, without. */
export class CountSums {
  readonly rows: Counts[] = [];
  /** By endpoint, then by key or tenant. The few in one list differ in time, plan or rule. */
  private readonly lists = new Map<string, Map<string, Counts[]>>();

  constructor(readonly byKey: boolean) {}

  add(counts: Counts): void {
    const { tenantId, rateLimitId, rule } = counts;
    const consumerApiKeyId = this.byKey ? counts.consumerApiKeyId : '';
    const customerId = this.byKey ? counts.customerId : '';
    const startsAt = this.byKey ? counts.startsAt : minuteOf(counts);
    const list = this.listFor(consumerApiKeyId || tenantId, counts.endpoint);
    for (let at = list.length - 1; at >= 0; at--) {
      const row = list[at]!;
      const hasSameHolder =
        row.consumerApiKeyId === consumerApiKeyId && row.customerId === customerId && row.tenantId === tenantId;
      if (hasSameHolder && row.startsAt === startsAt && row.rateLimitId === rateLimitId && row.rule === rule)
        return addTo(row, counts);
    }
    const row = { ...counts, startsAt, consumerApiKeyId, customerId, units: undefined };
    addUnits(row, counts);
    list.push(row);
    this.rows.push(row);
  }

  private listFor(holder: string, endpoint: string): Counts[] {
    let own = this.lists.get(endpoint);
    if (!own) this.lists.set(endpoint, (own = new Map<string, Counts[]>()));
    let list = own.get(holder);
    if (!list) own.set(holder, (list = []));
    return list;
  }
}

function addTo(row: Counts, counts: Counts): void {
  row.admitted += counts.admitted;
  row.refused += counts.refused;
  row.shadowRefused += counts.shadowRefused;
  row.failed += counts.failed;
  row.cost += counts.cost;
  row.unbilled += counts.unbilled;
  row.totalMs += counts.totalMs;
  row.maxMs = Math.max(row.maxMs, counts.maxMs);
  row.lastAt = Math.max(row.lastAt, counts.lastAt);
  addUnits(row, counts);
}

/** What credits paid is for bills alone. */
function addUnits(row: Counts, counts: Counts): void {
  if (!counts.units) return;
  for (const { unit, amount, estimated, overage } of counts.units) {
    if (unit.startsWith(PAID_MARK)) continue;
    let use = row.units?.find((each) => each.unit === unit);
    if (!use) (row.units ??= []).push((use = { unit, amount: 0, estimated: 0, overage: 0 }));
    use.amount += amount;
    use.estimated += estimated;
    use.overage += overage;
  }
}
