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
import { type Call, isErrorStatus, ISSUER_MARK } from './call.js';

/** These keep the encoding of one batch to about a millisecond. */
const MAX_ROWS = 4096;
const MAX_NAME_CHARACTERS = 400_000;
/** A row adds at most six names, so two indexes fit in one small integer. */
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

  get isFull(): boolean {
    return this.olderRows.length >= MAX_ROWS || this.nameCharacters >= MAX_NAME_CHARACTERS;
  }

  /** Null takes a place in the sequence, by which a batch that is sent twice is known, and counts nowhere. */
  add(call: Call | null): void {
    this.calls++;
    if (!call) return;
    if (this.counts.length === 0) this.origin = Math.floor(call.at / MINUTE) * MINUTE;
    const { counts } = this;
    const at = Math.floor(call.at - this.origin);
    const row = this.rowFor(call, at);
    if (at > counts[row + LAST_AT]!) counts[row + LAST_AT] = at;
    if (call.outcome === 'refused') {
      counts[row + REFUSED]!++;
      return;
    }
    const micros = call.durationMs > 0 ? Math.round(call.durationMs * 1000) : 0;
    counts[row + ADMITTED]!++;
    if (call.shadowRule) counts[row + SHADOW_REFUSED]!++;
    if (isErrorStatus(call.status)) counts[row + FAILED]!++;
    counts[row + COST]! += call.cost;
    counts[row + TOTAL_MICROS]! += micros;
    if (micros > counts[row + MAX_MICROS]!) counts[row + MAX_MICROS] = micros;
  }

  encoded(): EncodedCounts {
    return { origin: this.origin, names: this.names, counts: this.counts };
  }

  private rowFor(call: Call, at: number): number {
    const { counts } = this;
    const tenant = this.indexOf(call.tenantId);
    const key = this.indexOf(call.issuerId ? ISSUER_MARK + call.issuerId : call.consumerApiKeyId);
    const customer = this.indexOf(call.customerId);
    const plan = this.indexOf(call.rateLimitId);
    const endpoint = this.indexOf(call.endpoint);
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
        Math.floor(counts[row + LAST_AT]! / MINUTE) === minute
      ) {
        return row;
      }
    }
    const row = counts.length;
    counts.push(tenant, key, customer, plan, endpoint, rule, at, 0, 0, 0, 0, 0, 0, 0);
    this.olderRows.push(newest);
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
