import { Inject, Injectable } from '@nestjs/common';
import { Limiter, type Standing } from '#libs/limiter';
import { Fallbacks, type Logger } from '#libs/logging';
import type { Units } from '#libs/policy';
import { type Bill, type Call, UsageRecorder, withoutSecrets } from '#libs/usage';
import type { Caller } from '../../directory/caller.js';
import type { KnownCaller } from '../../directory/identity/identity.js';
import type { Backend, Tenant } from '../../directory/tenant.js';
import { LOGGER } from '../../platform/tokens.js';
import type { Message } from '../../protocols/protocol.js';
import type { Inquiry } from '../inquiry.js';
import type { QuotedMessage } from '../quote.js';
import type { Coverage } from '../routing.js';
import { type Refusal, type Ruling, statusOf, tightest } from '../ruling.js';
import { AccessLog } from './access-log.js';
import { InferredEndpoints } from './inferred-endpoints.js';
import { OperationNames } from './operation-names.js';
import { Metrics } from '../../platform/metrics/metrics.js';
import { Traces } from './traces.js';

const BACKEND_WARNING_GAP_MS = 1000;
const SEVERAL_OPERATIONS = '(batch)';

/** What a call turned out to be, beyond its decision. */
interface Result {
  units?: Units;
  hasTicket?: true;
  bill?: Bill;
  /** For a call that was recorded as open. */
  ended?: { id: string; at: number };
}

const shadowRefused = ({ counter, waitMs }: Standing) => counter.rule.shadow && waitMs > 0;
const hasEndpoint = ({ counter }: Standing) => counter.endpoint !== undefined;

/** Tells metrics, usage and the access log of each request that has ended. */
@Injectable()
export class CallLog {
  private readonly inferred = new InferredEndpoints();
  private readonly operations = new OperationNames((tenantId) => this.fallbacks.note('operation-names', tenantId));
  private readonly warnedAt = new WeakMap<Backend, number>();

  constructor(
    @Inject(LOGGER) private readonly logger: Logger,
    private readonly metrics: Metrics,
    private readonly usage: UsageRecorder,
    private readonly accessLog: AccessLog,
    private readonly limiter: Limiter,
    private readonly fallbacks: Fallbacks,
    readonly traces: Traces,
  ) {}

  recordRefusal(inquiry: Inquiry, refusal: Refusal): void {
    const { outcome, barred, caller, decision } = refusal;
    this.traces.decided(inquiry, refusal);
    if (outcome !== 'limited' && !barred && !caller && !this.accessLog.isOn && !inquiry.span)
      return this.metrics.countRequest(outcome, decision, performance.now() - inquiry.startedAt);
    this.record(inquiry, refusal, this.describe(inquiry, refusal, statusOf(refusal), decision?.at ?? Date.now()));
  }

  record(inquiry: Inquiry, ruling: Ruling, call: Call, result?: Result): void {
    const { outcome, barred } = ruling;
    // Usage is what limits admitted or refused. A 401, 403, 404 or 503 of the gateway's own is neither.
    const isUsage = outcome === 'admitted' || outcome === 'limited';
    this.metrics.countRequest(outcome, ruling.decision, call.durationMs);
    if (barred) this.recordBarred(call, barred, isUsage);
    else if (result?.ended) this.usage.recordEnd({ id: result.ended.id }, call, result.bill!, result.ended.at, call);
    else if (isUsage) this.usage.record(call, call, result?.bill);
    else {
      if (ruling.caller) this.usage.record({ ...call, reason: outcome }, null);
      if (result?.bill) this.usage.recordBill(call, { ...result.bill, unbilled: 0 });
    }
    if (this.accessLog.isOn) this.accessLog.write(call, ruling, inquiry, result);
    if (inquiry.span) this.traces.ended(inquiry.span, inquiry, ruling, call);
  }

  /** A refusal on one of the gateway's own routes, which is no usage. */
  recordRefusedLookUp(inquiry: Inquiry, { tenant, caller }: KnownCaller, status: number): void {
    const call = this.describe(inquiry, { tenant, caller, outcome: 'unavailable' }, status, Date.now());
    this.usage.record({ ...call, cost: 0, reason: status === 503 ? 'unavailable' : 'too-many-look-ups' }, null);
  }

  /** `coverage` has the terms under which it was decided. A caller gets others when its plan or customer is edited. */
  describe(inquiry: Inquiry, ruling: Ruling, status: number, at: number, coverage?: Coverage): Call {
    const terms = coverage ? coverage.terms : ruling.caller?.terms;
    const { method, path, startedAt, requestId } = inquiry;
    const { outcome, caller, decision, route, tenant } = ruling;
    const refusing = outcome === 'limited' ? tightest(decision!)?.counter : undefined;
    const shadow = outcome === 'admitted' ? decision?.standings.find(shadowRefused) : undefined;
    const call: Call = {
      at,
      tenantId: tenant.tenantId,
      consumerApiKeyId: caller && !caller.bearer ? caller.key.consumerApiKeyId : null,
      issuerId: caller?.bearer?.issuerId || undefined,
      subject: caller?.bearer?.subject || undefined,
      customerId: caller?.key.customerId ?? null,
      rateLimitId: (refusing?.rateLimitId ?? terms?.bindings[0]?.plan.rateLimitId) || null,
      endpoint: this.endpointOf(ruling, status),
      operation: undefined,
      method,
      path,
      status,
      outcome: outcome === 'admitted' ? 'admitted' : 'refused',
      rule: refusing?.rule.name ?? null,
      shadowRule: shadow?.counter.rule.name ?? null,
      cost: coverage?.cost ?? decision?.cost ?? inquiry.cost ?? route?.cost ?? 1,
      durationMs: performance.now() - startedAt,
      requestId,
      billedAt: terms?.billedAt(at),
    };
    const messages = coverage?.messages ?? inquiry.inspection?.messages;
    if (messages?.length) this.addOperations(call, ruling, messages);
    return call;
  }

  /** Logs once a second for each upstream, so that a dead backend under load does not flood the log. */
  backendFailed({ span }: Inquiry, backend: Backend, origin: string, cause: string): void {
    this.metrics.backendFailures.inc();
    const now = performance.now();
    if (now - (this.warnedAt.get(backend) ?? -Infinity) < BACKEND_WARNING_GAP_MS) return;
    this.warnedAt.set(backend, now);
    const { tenantId, upstreamId } = backend;
    this.logger.warn({ tenantId, upstreamId, origin, cause, traceId: span?.traceId }, 'backend failed');
  }

  providerRefused({ tenantId }: Tenant, { upstreamId }: Backend, status: number): void {
    this.fallbacks.note('provider-account', `${tenantId}/${upstreamId}: status ${status}`);
  }

  private addOperations(call: Call, { caller, route }: Ruling, messages: (Message & Partial<QuotedMessage>)[]): void {
    const wasServed = call.outcome === 'admitted' && call.status < 400;
    const whose = { tenantId: call.tenantId, caller: caller?.consumerId ?? '', mount: route?.mount, wasServed };
    const parts = messages.map(({ operation, count, cost = 0, units = {} }) => ({
      operation: operation && this.operations.labelOf(withoutSecrets(operation), whose),
      ...{ count, cost, units },
    }));
    const [first] = messages as [Message];
    call.operation = parts[0]!.operation;
    call.sentOperation = messages.length > 1 ? SEVERAL_OPERATIONS : first.operation && withoutSecrets(first.operation);
    if (messages.length > 1 || first.count > 1) call.parts = parts;
  }

  /** The history shows it under its key. The totals have it, if at all, as any call without a valid one. */
  private recordBarred(call: Call, caller: Caller, isUsage: boolean): void {
    const { key, bearer } = caller;
    const reason =
      caller.inactiveBecause(this.limiter.now())?.replace('disabled-customer', 'disabled-key') ?? 'misplaced-key';
    const whose = {
      consumerApiKeyId: bearer ? null : key.consumerApiKeyId,
      issuerId: bearer?.issuerId || undefined,
      subject: bearer?.subject || undefined,
    };
    const shown = { ...call, ...whose, tenantId: key.tenantId, customerId: key.customerId ?? null, endpoint: null };
    this.usage.record({ ...shown, reason }, isUsage ? call : null);
  }

  private endpointOf({ route, decision, caller, tenant }: Ruling, status: number): string | null {
    const named = route?.endpoint?.route ?? decision?.standings.find(hasEndpoint)?.counter.endpoint?.route;
    if (named !== undefined || !route || !caller) return named ?? null;
    return this.inferred.labelOf(tenant.tenantId, route, status !== 404);
  }
}
