import { Injectable } from '@nestjs/common';
import { addressBucket } from '#libs/address';
import { Limiter, takesSlot } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import type { Counter } from '#libs/policy';
import { UsageRecorder } from '#libs/usage';
import { Charges } from '../charging/charges.js';
import { Settlements } from '../charging/settlements.js';
import { Directory } from '../directory/directory.js';
import { Identifier } from '../directory/identity/identifier.js';
import type { Identity, KnownCaller, Stranger } from '../directory/identity/identity.js';
import { Shares } from '../directory/shares/shares.js';
import type { Tenant } from '../directory/tenant.js';
import { isKeyFault, type KeyFault } from '../platform/outcomes.js';
import { Admission } from './admission.js';
import { HoldQueue } from './hold-queue.js';
import type { Inquiry } from './inquiry.js';
import { inspect, type Uninspected } from './inspect.js';
import { CallLog } from './records/call-log.js';
import { queues } from './refine.js';
import { Revocations } from './revocations.js';
import { cover, type Coverage, objectionTo, routeCaller, routeOrNothing } from './routing.js';
import { type Objection, type Refusal, tightest } from './ruling.js';

export interface Pending extends Inquiry {
  /** Called exactly once. A refusal has been recorded already, and an admission must be ended. */
  conclude(ruling: Admission | Refusal): void;
  /** For one that will not wait long to learn who is calling. If it gives up, its promise never resolves. */
  withinPatience?<Found>(finding: Promise<Found>): Promise<Found>;
  /** For one that can be sent again with these fields of its body. True if it will be, and is not to be concluded. */
  asksForBody?(paths: string[]): boolean;
}

function addressCounters({ tenantId, anonymousRule: rule }: Tenant, address: string | undefined): Counter[] {
  if (address === undefined) return [];
  const subject = { tenantId, kind: 'address', id: addressBucket(address) } as const;
  return [{ subject, rateLimitId: '', rule, endpoint: undefined }];
}

/** Identifies, routes and decides. Proxied requests, checks and forward-auth calls all go this one way. */
@Injectable()
export class Gatekeeper {
  /** The public ones are what an admission works with. */
  constructor(
    private readonly identifier: Identifier,
    private readonly charges: Charges,
    private readonly fallbacks: Fallbacks,
    readonly shares: Shares,
    readonly holdQueue: HoldQueue,
    readonly revocations: Revocations,
    readonly directory: Directory,
    readonly settlements: Settlements,
    readonly callLog: CallLog,
    readonly usage: UsageRecorder,
    readonly limiter: Limiter,
  ) {}

  /** Concludes the inquiry, perhaps before it returns. */
  judge(inquiry: Pending): void {
    this.identify(inquiry, this.judgeCaller);
  }

  ask(inquiry: Inquiry): Promise<Admission | Refusal> {
    return new Promise((conclude) => this.judge({ ...inquiry, conclude }));
  }

  /** Hands the inquiry of a valid key or token on to `next`, and concludes any other. */
  identify<I extends Pending>(inquiry: I, next: (inquiry: I, identity: KnownCaller) => void): void {
    const known = this.identifier.recall(inquiry);
    if (known) return next(inquiry, known);
    const finding = this.identifier.find(inquiry);
    void (inquiry.withinPatience?.(finding) ?? finding).then((found) => {
      if (found.caller) next(inquiry, found);
      else if (isKeyFault(found.outcome)) this.judgeStranger(inquiry, found, found.outcome);
      else this.refuse(inquiry, found, found);
    });
  }

  refuse(inquiry: Pending, { tenant, caller }: Identity, objection: Objection): void {
    const { outcome, explanation, route, decision, keyFault, barred } = objection;
    const refusal = { tenant, caller, outcome, explanation, route, decision, keyFault, barred };
    if (inquiry.cost !== 0) this.callLog.recordRefusal(inquiry, refusal);
    inquiry.conclude(refusal);
  }

  private readonly judgeCaller = (inquiry: Pending, identity: KnownCaller): void => {
    const found = routeCaller(inquiry, identity);
    if ('outcome' in found) this.refuse(inquiry, identity, found);
    else if ('bodyPaths' in found) this.inspect(inquiry, identity, found);
    else this.admit(inquiry, identity, found);
  };

  /** A call without a valid key spends its address's bucket, whether it is to a public endpoint or gets a 401. */
  private judgeStranger(inquiry: Pending, stranger: Stranger, keyFault: KeyFault): void {
    const { tenant } = stranger;
    const route = routeOrNothing(inquiry, tenant);
    const counters = addressCounters(tenant, inquiry.address());
    if ((keyFault === 'missing-key' || stranger.mayPassKeyless) && route?.public) {
      const found = cover(inquiry, stranger, route);
      if ('outcome' in found) return this.refuse(inquiry, stranger, found);
      if ('bodyPaths' in found) return this.inspect(inquiry, stranger, found);
      const free = found.messages?.every(({ isFree }) => isFree) && { amount: 1, isPart: true };
      const own = counters.map((counter) => (free ? { ...counter, ...free } : counter));
      return this.admit(inquiry, stranger, { ...found, counters: [...own, ...found.counters] });
    }
    this.charges.open({ tenant, counters, cost: 1, looksOnly: inquiry.cost === 0 }, ({ outcome, decision }) => {
      const shown = outcome === 'limited' ? outcome : keyFault;
      this.refuse(inquiry, stranger, { ...stranger, outcome: shown, route, decision, keyFault });
    });
  }

  /** A body may take minutes to arrive, so the request is then judged afresh, under the key and the plans of that moment. */
  private inspect(inquiry: Pending, identity: Identity, uninspected: Uninspected): void {
    if (uninspected.bodyPaths.length > 0 && inquiry.asksForBody?.(uninspected.bodyPaths)) return;
    const [{ route }, { open }] = [uninspected, this.shares];
    const seat = inquiry.checkedFor ? undefined : open.enter(identity);
    const refuse = (objection: Objection) => {
      if (objection.outcome === 'crowded') this.fallbacks.note('crowded', objection.explanation);
      this.refuse(inquiry, identity, objection);
    };
    if (typeof seat === 'string') return refuse({ outcome: 'crowded', explanation: seat, route });
    void inspect(inquiry, identity, uninspected)
      .finally(() => seat && open.leave(seat))
      .then(
        (inspection) => this.judge(Object.assign(inquiry, { inspection })),
        (error: unknown) => refuse(objectionTo(error, route)),
      );
  }

  private admit(inquiry: Pending, identity: Identity, coverage: Coverage): void {
    const { route, counters, cost } = coverage;
    const { open, held } = this.shares;
    const sealFault = inquiry.checkedFor ? undefined : route.mount!.upstream.sealFault;
    if (sealFault) {
      this.fallbacks.note('sealed-secret', sealFault);
      const explanation = 'The gateway cannot decrypt its key for this backend. Its log says why.';
      return this.refuse(inquiry, identity, { outcome: 'unavailable', explanation, route });
    }
    const openSeat = inquiry.checkedFor ? undefined : open.enter(identity);
    if (typeof openSeat === 'string') {
      this.fallbacks.note('crowded', openSeat);
      return this.refuse(inquiry, identity, { outcome: 'crowded', explanation: openSeat, route });
    }
    // A seat is kept while Redis decides, since a request that it has queued must not be turned away afterwards.
    const offered = inquiry.canWait && counters.some(queues) ? held.enter(identity) : undefined;
    const seat = typeof offered === 'object' ? offered : undefined;
    const { tenant } = identity;
    const lease = inquiry.newLease && counters.some(takesSlot) ? inquiry.newLease() : undefined;
    const order = { tenant, counters, cost, looksOnly: inquiry.cost === 0, mayHold: !!seat, lease };
    this.charges.open(order, (charge) => {
      const { outcome, decision } = charge;
      const heldSeat = decision?.holdMs ? seat : undefined;
      if (seat && !heldSeat) held.leave(seat);
      if (outcome === 'admitted') {
        const at = decision?.at ?? this.limiter.now();
        const admission = new Admission(this, inquiry, identity, coverage, charge, at, openSeat, heldSeat);
        this.callLog.traces.decided(inquiry, admission);
        return inquiry.conclude(admission);
      }
      if (openSeat) open.leave(openSeat);
      // The lack of a seat is worth a word only if it is what refused the request.
      const refusing = typeof offered === 'string' && decision && tightest(decision);
      const explanation = refusing && queues(refusing.counter) && refusing.remaining > 0 ? offered : undefined;
      if (explanation) this.fallbacks.note('crowded', explanation);
      this.refuse(inquiry, identity, { outcome, explanation, route, decision });
    });
  }
}
