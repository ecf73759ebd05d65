import type { IncomingHttpHeaders } from 'node:http';
import type { Lease } from '#libs/limiter';
import { countedUnits, type Units } from '#libs/policy';
import type { Admission } from '../../../admission/admission.js';
import type { Pending } from '../../../admission/gatekeeper.js';
import type { BodySource, Inspection } from '../../../admission/inquiry.js';
import type { Refusal } from '../../../admission/ruling.js';
import type { Tickets } from '../../../admission/tickets/tickets.js';
import type { CallerName } from '../../../directory/identity/identity.js';
import type { Credential } from '../../../directory/key-sources.js';
import type { Tenant } from '../../../directory/tenant.js';
import { newRequestId } from '../../../platform/request-id.js';
import { pathOf } from '../../../platform/request-target.js';
import { type admittedAnswer, refusedAnswer } from './check-answer.js';
import { Failure } from './json-request.js';
import type { CheckRequest } from './schemas.js';
import type { Span } from '#libs/tracing';
import type { Checker } from '../../../directory/directory.js';

/** How long one check may hold up its batch while its caller is looked for, as when an issuer's keys have to be fetched. */
const PATIENCE_MS = 100;
const DEFERRED = new Failure(
  425,
  'It is taking long to identify this caller. Nothing was counted: send it again alone.',
);
const NEEDS_BODY = 'A rule counts by fields of the body. Nothing was counted: send the check again, with them in body.';

type GivenHeaders = NonNullable<CheckRequest['headers']>;

/** As Node gives them: by their names in lower case, and with repeated ones joined. */
function asIncoming(given: GivenHeaders): IncomingHttpHeaders {
  let isSo = true;
  for (const name in given) isSo &&= typeof given[name] === 'string' && name === name.toLowerCase();
  if (isSo) return given;
  return Object.fromEntries(
    Object.entries(given).map(([name, value]) => [name.toLowerCase(), [value].flat().join(', ')]),
  );
}

/** What the checks of one call share. */
export interface Batch {
  checker: Checker;
  startedAt: number;
  defersSlow: boolean;
  admitted: typeof admittedAnswer;
  outerHeaders?: IncomingHttpHeaders;
}

/** One check, from its fields to its answer. */
export class CheckInquiry implements Pending {
  readonly checkedFor: Tenant;
  readonly startedAt: number;
  readonly requestId = newRequestId();
  readonly method: string;
  readonly target: string;
  readonly path: string;
  readonly isPathless: boolean;
  readonly operation: string | undefined;
  readonly cost: number | undefined;
  readonly units: Units | undefined;
  readonly given: Credential | undefined;
  readonly named: CallerName | undefined;
  readonly headers: IncomingHttpHeaders;
  readonly canWait: boolean;
  readonly tellsEnd: boolean;
  readonly outerHeaders: IncomingHttpHeaders | undefined;
  inspection: Inspection | undefined = undefined;
  span: Span | undefined = undefined;

  constructor(
    private readonly check: CheckRequest,
    private readonly batch: Batch,
    private readonly tickets: Tickets,
    private readonly answer: (answer: object | Promise<object>) => void,
  ) {
    const { key, method = 'GET', path, headers, units, cost, settle } = check;
    this.checkedFor = batch.checker.tenant;
    this.startedAt = batch.startedAt;
    this.outerHeaders = batch.outerHeaders;
    this.method = method.toUpperCase();
    this.target = path ?? '/';
    this.path = pathOf(this.target);
    this.isPathless = path === undefined;
    this.operation = check.operation;
    this.cost = cost;
    this.units = units && countedUnits(units);
    this.given = key ? { secret: key, source: undefined } : undefined;
    this.named = (check.customerId ?? check.subject) ? check : undefined;
    // An empty key says that there is none.
    this.headers = headers && key !== '' ? asIncoming(headers) : {};
    this.canWait = check.canWait === true && cost !== 0;
    this.tellsEnd = Boolean(settle) && cost !== 0;
  }

  get rawHeaders(): string[] {
    return Object.entries(this.check.headers ?? {}).flatMap(([name, values]) =>
      [values].flat().flatMap((value) => [name, value]),
    );
  }

  host(): undefined {}

  address(): string | undefined {
    return this.check.address;
  }

  newLease(): Lease {
    return this.tickets.newLease();
  }

  body(): BodySource | undefined {
    const { body } = this.check;
    const read = () => Promise.resolve({ bytes: Buffer.from(JSON.stringify(body)), type: 'application/json' });
    return body && { isPresent: true, read };
  }

  asksForBody(bodyFields: string[]): boolean {
    if (!this.check.hasBody || this.check.body) return false;
    this.answer(Object.assign(new Failure(428, NEEDS_BODY), { bodyFields }));
    return true;
  }

  withinPatience<Found>(finding: Promise<Found>): Promise<Found> {
    if (!this.batch.defersSlow) return finding;
    return new Promise((resolve) => {
      let hasGivenUp = false;
      const timer = setTimeout(() => {
        hasGivenUp = true;
        this.answer(DEFERRED);
      }, PATIENCE_MS);
      void finding.then((found) => {
        clearTimeout(timer);
        if (!hasGivenUp) resolve(found);
      });
    });
  }

  conclude(ruling: Admission | Refusal): void {
    if (ruling.outcome !== 'admitted') return this.answer(refusedAnswer(this, ruling));
    if (this.tellsEnd && (this.check.settle === true || ruling.needsEnd)) return this.answer(this.withTicket(ruling));
    if (this.cost !== 0) ruling.endUnobserved();
    this.answer(this.batch.admitted(this, ruling));
  }

  private async withTicket(admission: Admission): Promise<object> {
    const ticket = await this.tickets.issue(admission);
    return ticket && typeof ticket === 'object'
      ? refusedAnswer(this, ticket)
      : this.batch.admitted(this, admission, ticket);
  }
}
