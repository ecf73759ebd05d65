import type { Lease } from '#libs/limiter';
import type { Mount, Units } from '#libs/policy';
import type { Applicant, Identity } from '../directory/identity/identity.js';
import type { BodyValues } from '../protocols/body/body-values.js';
import type { Findings } from '../protocols/protocol.js';
import type { Parent, Span } from '#libs/tracing';

/** What has been read from a request beyond its head. */
export interface Inspection extends Findings {
  /** The upstream that it was read for. */
  mount: Mount | undefined;
  values: BodyValues;
}

/** A request's body, for those that have it at hand. */
export interface BodySource {
  readonly isPresent: boolean;
  /** Reads it the first time, and rejects with a `RequestFault`. `type` is its content type. */
  read(identity: Identity): Promise<{ bytes: Buffer; type: string }>;
}

/** A request, whichever way it came in. */
export interface Inquiry extends Applicant {
  readonly requestId: string;
  /** By `performance.now()`. */
  readonly startedAt: number;
  readonly method: string;
  /** Without the query. */
  readonly path: string;
  /** In place of the endpoint's cost. 0 only looks, and is recorded nowhere. */
  readonly cost?: number;
  /** Estimates in place of the endpoint's, or beside them. */
  readonly units?: Units;
  /** As a check names it. */
  readonly operation?: string;
  /** A check that names no path is for no endpoint. */
  readonly isPathless?: boolean;
  inspection?: Inspection;
  /** Set once it is decided, if tracing is on. */
  span?: Span;
  /** Those of the call that brought a check, whose trace counts if the check names none. */
  readonly outerHeaders?: Parent;
  /** Each name, then its value. */
  readonly rawHeaders: string[];
  /** Whether the gateway will learn how and when the request ends. */
  readonly tellsEnd: boolean;
  /** Whether a leaky bucket may hold the request. */
  readonly canWait: boolean;
  /** For slots that another gateway may have to free. */
  newLease?(): Lease;
  body?(): BodySource | undefined;
  /** Undefined when the client's address is not known, and so cannot be limited. */
  address(): string | undefined;
}
