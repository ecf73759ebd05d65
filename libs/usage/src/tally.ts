import { MINUTE } from '#libs/policy';
import {
  ADMITTED,
  COST,
  CUSTOMER,
  type EncodedCounts,
  FAILED,
  LAST_AT,
  MAX_MICROS,
  PLAN,
  REFUSED,
  ROW_WIDTH,
  RULE,
  SHADOW_REFUSED,
  TENANT,
  KEY,
  TOTAL_MICROS,
} from './batch-format.js';
import { type Bill, type Call, type CallLabels, isErrorStatus, ISSUER_MARK, OPERATION_MARK } from './call.js';
import { type Counts, decodeCounts } from './counts.js';
import { billsOfParts } from './parts.js';

/** These keep the encoding of one batch to about a millisecond. */
const MAX_ROWS = 4096;
const MAX_NAME_CHARACTERS = 400_000;
/** A batch has fewer names than this many bits can number, so two indexes fit in one small integer. */
const INDEX_BITS = 15;
const NO_ROW = -1;

/** Counts calls straight into the arrays that a batch carries: a call allocates no object and builds no string. */
export class Tally {
  calls = 0;
  private origin = 0;
  private readonly names = [''];
  private readonly nameIndexes = new Map<string, number>();
  private nameCharacters = 0;
  private readonly counts: number[] = [];
  /** Rows of one key and endpoint form a chain. They differ in minute, rule or plan, so it is short. */
  private readonly newestRows = new Map<number, number>();
  private readonly olderRows: number[] = [];
  private readonly rowMinutes: number[] = [];
  private readonly rowsBilledAt: (number | undefined)[] = [];
  /** By row and unit. */
  private readonly units = new Map<
    number,
    [row: number, name: number, amount: number, overage: number, estimated: number]
  >();
  private readonly unbilled = new Map<number, number>();

  get isFull(): boolean {
    return this.olderRows.length + this.units.size >= MAX_ROWS || this.nameCharacters >= MAX_NAME_CHARACTERS;
  }

  /** Null takes a place in the sequence, by which a batch that is sent twice is known, and counts nowhere. */
  add(call: Call | null): void {
    this.calls++;
    if (!call) return;
    if (!call.parts) this.count(call, call.operation, 1, call.cost);
    else for (const { operation, count, cost } of call.parts) this.count(call, operation, count, cost);
  }

  /** It takes a place in the sequence, as a call does. */
  addBill(call: CallLabels, bill: Bill): void {
    this.calls++;
    const { parts } = call;
    if (!parts) this.bill(this.rowFor(call, call.operation), bill);
    else billsOfParts(parts, bill).forEach((own, at) => this.bill(this.rowFor(call, parts[at]!.operation), own));
  }

  encoded(): EncodedCounts {
    const billed = this.rowsBilledAt.flatMap((time, index) => (time === undefined ? [] : [index * ROW_WIDTH, time]));
    const uses = [...this.units.values()];
    return {
      origin: this.origin,
      names: this.names,
      counts: this.counts,
      ...(uses.length > 0 && { units: uses.flatMap((use) => use.slice(0, 4)), estimates: uses.map((use) => use[4]) }),
      ...(this.unbilled.size > 0 && { unbilled: [...this.unbilled].flat() }),
      ...(billed.length > 0 && { billed }),
    };
  }

  private count(call: Call, operation: string | undefined, count: number, cost: number): void {
    const { counts } = this;
    const row = this.rowFor(call, operation);
    const at = Math.floor(call.at - this.origin);
    if (at > counts[row + LAST_AT]!) counts[row + LAST_AT] = at;
    if (call.outcome === 'refused') {
      counts[row + REFUSED]! += count;
      return;
    }
    const micros = call.durationMs > 0 ? Math.round(call.durationMs * 1000) : 0;
    counts[row + ADMITTED]! += count;
    if (call.shadowRule) counts[row + SHADOW_REFUSED]! += count;
    if (isErrorStatus(call.status)) counts[row + FAILED]! += count;
    counts[row + COST]! += cost;
    counts[row + TOTAL_MICROS]! += micros * count;
    if (micros > counts[row + MAX_MICROS]!) counts[row + MAX_MICROS] = micros;
  }

  private bill(row: number, { unbilled, uses }: Bill): void {
    if (unbilled) this.unbilled.set(row, (this.unbilled.get(row) ?? 0) + unbilled);
    for (const use of uses) {
      const name = this.indexOf(use.unit);
      const id = row * 2 ** INDEX_BITS + name;
      const [, , amount = 0, overage = 0, estimated = 0] = this.units.get(id) ?? [];
      this.units.set(id, [row, name, amount + use.amount, overage + use.overage, estimated + use.estimated]);
    }
  }

  private rowFor(call: CallLabels, operation: string | undefined): number {
    const { counts } = this;
    if (counts.length === 0) this.origin = Math.floor(call.at / MINUTE) * MINUTE;
    const at = Math.floor(call.at - this.origin);
    const tenant = this.indexOf(call.tenantId);
    const key = this.indexOf(call.issuerId ? ISSUER_MARK + call.issuerId : call.consumerApiKeyId);
    const customer = this.indexOf(call.customerId);
    const plan = this.indexOf(call.rateLimitId);
    const endpoint = this.indexOf(operation ? (call.endpoint ?? '') + OPERATION_MARK + operation : call.endpoint);
    const rule = this.indexOf(call.outcome === 'refused' ? call.rule : call.shadowRule);
    const minute = Math.floor(at / MINUTE);

    const chain = ((key || tenant) << INDEX_BITS) | endpoint;
    const newest = this.newestRows.get(chain) ?? NO_ROW;
    for (let row = newest; row !== NO_ROW; row = this.olderRows[row / ROW_WIDTH]!) {
      if (
        counts[row + RULE] === rule &&
        counts[row + PLAN] === plan &&
        counts[row + CUSTOMER] === customer &&
        counts[row + KEY] === key &&
        counts[row + TENANT] === tenant &&
        this.rowMinutes[row / ROW_WIDTH] === minute &&
        this.rowsBilledAt[row / ROW_WIDTH] === call.billedAt
      ) {
        return row;
      }
    }
    const row = counts.length;
    counts.push(tenant, key, customer, plan, endpoint, rule, at, 0, 0, 0, 0, 0, 0, 0);
    this.olderRows.push(newest);
    this.rowMinutes.push(minute);
    this.rowsBilledAt.push(call.billedAt);
    this.newestRows.set(chain, row);
    return row;
  }

  private indexOf(name: string | null): number {
    if (!name) return 0;
    let index = this.nameIndexes.get(name);
    if (index === undefined) {
      index = this.names.push(name) - 1;
      this.nameIndexes.set(name, index);
      this.nameCharacters += name.length;
    }
    return index;
  }
}

/** The rows of one call by itself. Its units count from when it ended, and the rest from when it was admitted. */
export function rowsOfCall(labels: CallLabels, call: Call | null, { unbilled, uses }: Bill, endedAt: number): Counts[] {
  const tally = new Tally();
  tally.add(call);
  if (unbilled !== 0) tally.addBill(labels, { unbilled, uses: [] });
  if (uses.length > 0) tally.addBill({ ...labels, at: Math.max(endedAt, labels.at) }, { unbilled: 0, uses });
  return decodeCounts(tally.encoded());
}
