import { type Call, isErrorStatus, type SampledCall } from './call.js';
import { safePath, withoutSecrets } from './masking.js';

/** For one tenant in one flush: this many successes, and as many errors and refusals. */
export const SAMPLE_SIZE = 200;
/** For all tenants in one flush. Past it, a tenant not yet seen still keeps one call of each kind. */
const MAX_SAMPLED_CALLS = 2000;
const MAX_PATH_LENGTH = 512;
const MAX_LABEL_LENGTH = 128;

interface Reservoir {
  seen: number;
  kept: SampledCall[];
}

/**
 * An even sample of the calls since the last flush (reservoir sampling). Tenants are sampled apart, and so are errors,
 * so a flood of one kind never hides the other.
 */
export class HistorySample {
  private readonly tenants = new Map<string, [successes: Reservoir, errors: Reservoir]>();
  private size = 0;

  offer(call: Call): void {
    let reservoirs = this.tenants.get(call.tenantId);
    if (!reservoirs) {
      reservoirs = [
        { seen: 0, kept: [] },
        { seen: 0, kept: [] },
      ];
      this.tenants.set(call.tenantId, reservoirs);
    }
    const reservoir = reservoirs[call.outcome === 'refused' || isErrorStatus(call.status) ? 1 : 0];
    const { kept } = reservoir;
    reservoir.seen++;
    if (kept.length === 0 || (kept.length < SAMPLE_SIZE && this.size < MAX_SAMPLED_CALLS)) {
      kept.push(copyOf(call));
      this.size++;
      return;
    }
    const place = Math.floor(Math.random() * reservoir.seen);
    if (place < kept.length) kept[place] = copyOf(call);
  }

  drain(): SampledCall[] {
    const reservoirs = [...this.tenants.values()].flat();
    this.tenants.clear();
    this.size = 0;
    return reservoirs.flatMap(({ seen, kept }) =>
      kept.map((call) => {
        call.method = call.method.slice(0, MAX_LABEL_LENGTH);
        call.path = safePath(call.path).slice(0, MAX_PATH_LENGTH);
        call.requestId = withoutSecrets(call.requestId).slice(0, MAX_LABEL_LENGTH);
        call.represents = seen / kept.length;
        return call;
      }),
    );
  }
}

/** Field by field: the caller may reuse its object, or pass one that holds more than history may. */
function copyOf(call: Call): SampledCall {
  return {
    at: Math.floor(call.at),
    tenantId: call.tenantId,
    consumerApiKeyId: call.consumerApiKeyId,
    issuerId: call.issuerId,
    subject: call.subject,
    customerId: call.customerId,
    rateLimitId: call.rateLimitId,
    endpoint: call.endpoint,
    operation: call.sentOperation ?? call.operation,
    method: call.method,
    path: call.path,
    status: call.status,
    outcome: call.outcome,
    rule: call.rule,
    shadowRule: call.shadowRule,
    reason: call.reason,
    cost: call.cost,
    durationMs: call.durationMs,
    requestId: call.requestId,
    represents: 1,
  };
}
