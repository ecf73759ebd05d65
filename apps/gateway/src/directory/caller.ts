import type { KeyEntry } from '#libs/catalog';
import { type Binding, type InactiveReason, keySubject, whyInactive } from '#libs/policy';
import type { KeyFault } from '../platform/outcomes.js';
import { Restrictions } from './restrictions.js';
import type { Tenant } from './tenant.js';
import type { Terms } from './terms.js';

/** Whom a verified JWT speaks for, or whom a check names. */
export interface Bearer {
  /** Empty for a caller that a check names, as is its subject if it names only a customer. */
  issuerId: string;
  subject: string;
  /** The issuer's `trust` when it was verified. */
  trust: string;
}

/** Percent-encodes all but visible ASCII, and the percent sign, so that any text goes into a header and comes out again. */
const asHeaderText = (text: string) => text.replace(/[^\x21-\x24\x26-\x7e]+/g, encodeURIComponent);

/** A key in the cache, or a JWT's subject, which is counted as a key is. The directory hands it out only with terms that hold. */
export class Caller {
  terms: Terms | undefined = undefined;
  /** Its seats in the gateway's two rooms. An edit of the key starts them from zero, which only its own tenant can mind. */
  open = 0;
  held = 0;

  readonly restrictions: Restrictions | undefined;
  /** What the backend is told. */
  readonly consumerId: string;

  constructor(
    /** Replaced when its `nextPlan` is due. */
    public key: KeyEntry,
    readonly bearer?: Bearer,
  ) {
    this.restrictions = Restrictions.of(key);
    this.consumerId = bearer ? `${bearer.issuerId}:${asHeaderText(bearer.subject)}` : key.consumerApiKeyId;
  }

  get tenant(): Tenant {
    return this.terms!.tenant;
  }

  bindings(): Binding[] {
    const { key, tenant, bearer } = this;
    return this.terms!.bindings.map((binding) => {
      const { subject, plan, rules, validUntil } = binding;
      if (subject.kind !== 'key') return binding;
      const own = keySubject(tenant, key, key.customerId);
      if (bearer) own.bearer = bearer;
      return { subject: own, plan, rules, validUntil };
    });
  }

  inactiveBecause(now: number): InactiveReason | undefined {
    return whyInactive(this.key, this.terms!.customer, now);
  }

  /** What the caller is told of that. A former secret is as any unknown one. */
  barredBecause(now: number): KeyFault | undefined {
    const reason = this.inactiveBecause(now);
    return reason && (this.key.former ? 'unknown-key' : reason.startsWith('disabled') ? 'disabled-key' : 'expired-key');
  }
}
