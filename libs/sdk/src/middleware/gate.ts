import type { CallDetails, Check, CheckResult, Units } from '../checks/types.js';
import { type ChecksOptions, isOutage, type Undecided, WeirChecks } from '../checks/weir-checks.js';
import { WeirError } from '../weir-error.js';
import { pickFields } from './body-fields.js';
import type { WeirCall } from './weir-call.js';

export interface WeirOptions<Request> extends ChecksOptions {
  /** `admit` lets every request through while Weir cannot be reached, with a key or without. Default: `refuse`, with a 503. */
  whenUnreachable?: 'refuse' | 'admit';
  /** True for a request that Weir is not asked about, such as a health check. */
  skip?: (request: Request) => boolean;
  /** What Weir cannot tell from the request itself. */
  describe?: (request: Request) => CallDetails | undefined | Promise<CallDetails | undefined>;
  /** Hears of every failure. Default: each cause is written to the console, once a minute at most. */
  onError?: (error: Error) => void;
}

export interface Refusal {
  kind: 'refused';
  status: number;
  headers: Record<string, string>;
  body: string | undefined;
}

export interface Admission {
  kind: 'admitted';
  headers: Record<string, string>;
  call: WeirCall;
  /** Undefined if Weir need not hear how it ends. Without a status, the client left before it had one. */
  end: ((status?: number) => void) | undefined;
}

export interface BodyNeeded {
  kind: 'needs-body';
  resume(readings: unknown[], done: (verdict: Refusal | Admission) => void): void;
}

export type Verdict = Refusal | Admission | BodyNeeded;

const QUIET_MS = 60_000;
const MAX_CAUSES = 100;
const NO_METER =
  "Units were reported for a call that has no meter. Give an estimate in describe's units, or a meter to its endpoint.";
const REASONS: Record<number, string> = { 400: 'Bad Request', 413: 'Payload Too Large', 503: 'Service Unavailable' };

export function ownRefusal(status: 400 | 413 | 503, message: string): Refusal {
  const headers = {
    'content-type': 'application/json',
    'cache-control': 'no-store',
    ...(status === 503 && { 'retry-after': '1' }),
  };
  const body = JSON.stringify({ statusCode: status, error: REASONS[status], message });
  return { kind: 'refused', status, headers, body };
}

const UNAVAILABLE = ownRefusal(503, 'The gateway cannot check this request now. Try again shortly.');

/** A proxy may have added a port, and Node adds the zone of a link-local address. */
export const bareAddress = (address: string | undefined) =>
  address && /[%[]|^[\d.]+:/.test(address) ? address.replace(/^\[|\].*|%.*|(?<=^[\d.]+):\d+$/g, '') : address;

/** Applications often number their users, and have null for what a visitor lacks. */
const withTextIds = (details: CallDetails | undefined): CallDetails => ({
  ...details,
  customerId: details?.customerId?.toString(),
  subject: details?.subject?.toString(),
  rateLimitId: details?.rateLimitId?.toString(),
});

/** How long a handler may still report once its client has left in mid-stream. A model gives its usage last. */
export const LAST_REPORT_MS = 5000;

/** What every middleware does, whatever its framework. */
export class Gate<Request> {
  /** How many checks and settlements have failed. */
  failures = 0;
  private readonly checks: WeirChecks;
  private readonly loggedAt = new Map<string, number>();

  constructor(private readonly options: WeirOptions<Request>) {
    if (![undefined, 'refuse', 'admit'].includes(options.whenUnreachable))
      throw new TypeError('whenUnreachable must be "refuse" or "admit".');
    this.checks = new WeirChecks(options, { brief: true });
  }

  skips(request: Request): boolean {
    return this.options.skip?.(request) === true;
  }

  /** `failed` gets what `describe` throws. `ofRoute` goes before what it says. */
  decide(
    request: Request,
    facts: Check,
    ofRoute: CallDetails | undefined,
    done: (verdict: Verdict) => void,
    failed: (error: Error) => void,
  ): void {
    const { describe } = this.options;
    [facts.settle, facts.canWait] = ['auto', true];
    if (!describe) return this.ask(Object.assign(facts, ofRoute), done);
    Promise.resolve(request)
      .then(describe)
      .then((details) => this.ask({ ...facts, ...withTextIds(details), ...ofRoute }, done))
      .catch(failed);
  }

  close(): Promise<void> {
    return this.checks.close();
  }

  readonly note = (error: Error): void => {
    this.failures++;
    if (this.options.onError) return this.options.onError(error);
    if (Date.now() - (this.loggedAt.get(error.message) ?? 0) < QUIET_MS) return;
    if (this.loggedAt.size >= MAX_CAUSES) this.loggedAt.clear();
    this.loggedAt.set(error.message, Date.now());
    console.error(`weir: ${error.message} (${this.failures} failed so far)`);
  };

  private ask(check: Check, done: (verdict: Verdict) => void): void {
    this.checks.ask(check, (answer) => {
      if (answer instanceof WeirError) done(this.withoutAnswer(answer));
      else if (!('response' in answer)) done(this.undecided(check, answer));
      else if (!answer.allowed) {
        const { status, headers, body } = answer.response;
        done({ kind: 'refused', status: status!, headers, body: JSON.stringify(body) });
      } else if (answer.waitMs) setTimeout(() => done(this.admit(answer)), answer.waitMs);
      else done(this.admit(answer));
    });
  }

  /** A wrong token or URL is no outage, and must never open the application to everyone. */
  private withoutAnswer(error: WeirError): Verdict {
    this.note(error);
    return this.options.whenUnreachable === 'admit' && isOutage(error) ? this.admit(undefined) : UNAVAILABLE;
  }

  private undecided(check: Check, { statusCode, message, issues, bodyFields }: Undecided): Verdict {
    if (bodyFields) {
      const resume: BodyNeeded['resume'] = (readings, done) =>
        this.ask({ ...check, body: pickFields(readings, bodyFields) }, (verdict) =>
          done(verdict as Refusal | Admission),
        );
      return { kind: 'needs-body', resume };
    }
    if (issues?.every(({ path }) => ['method', 'path', 'address'].includes(path)))
      return ownRefusal(400, `This request cannot be checked: its ${message}.`);
    this.note(new WeirError(message, { statusCode, issues }));
    return UNAVAILABLE;
  }

  private admit(result: CheckResult | undefined): Admission {
    const caller = result?.caller ?? null;
    const ticket = result?.ticket;
    let units: Units | undefined;
    let hasEnded = false;
    const call: WeirCall = {
      consumerApiKeyId: caller && caller.consumerApiKeyId,
      customerId: caller && caller.customerId,
      issuerId: caller && caller.issuerId,
      subject: caller && caller.subject,
      rateLimitId: caller && caller.rateLimitId,
      caller,
      checked: result !== undefined,
      report: (figures) => {
        if (hasEnded) this.note(new Error('Units were reported after the answer had ended, so the estimate stands.'));
        else if (result && ticket === undefined) this.note(new Error(NO_METER));
        for (const unit in figures) units = { ...units, [unit]: figures[unit] ?? units?.[unit] } as Units;
      },
    };
    const end = (status?: number) => {
      if (!hasEnded) void this.settle(ticket!, status && status < 600 ? status : undefined, units);
      hasEnded = true;
    };
    return { kind: 'admitted', headers: result?.response.headers ?? {}, call, end: ticket ? end : undefined };
  }

  /** One wrong figure must not leave the ticket open, nor lose the others. */
  private async settle(ticket: string, status: number | undefined, units: Units | undefined): Promise<void> {
    try {
      await this.checks.settle({ ticket, status, units });
    } catch (error) {
      this.note(error as Error);
      const { status: refusal, issues = [] } = error as WeirError;
      if (refusal !== 400 || !units) return;
      const sound = Object.entries(units).filter(([unit]) => !issues.some(({ path }) => path === `units.${unit}`));
      await this.settle(
        ticket,
        status,
        sound.length < Object.keys(units).length ? Object.fromEntries(sound) : undefined,
      );
    }
  }
}
