import { hash } from 'node:crypto';
import { once } from 'node:events';
import { constants, openSync } from 'node:fs';
import { Inject, Injectable } from '@nestjs/common';
import sonicBoom from 'sonic-boom';
import { Fallbacks } from '#libs/logging';
import { shownUnits } from '#libs/policy';
import { withDeadline } from '#libs/redis';
import { type Settings, StartupError } from '#libs/settings';
import { type AccessLine, type Call, safePath, withoutSecrets } from '#libs/usage';
import type { Ruling } from '../ruling.js';
import { SETTINGS } from '../../platform/tokens.js';
import type { Inquiry } from '../inquiry.js';

const MAX_WAITING_BYTES = 16 * 2 ** 20;
/** Up to this size a write to a pipe is never mixed with another worker's. */
const WHOLE_WRITE_BYTES = 4096;
const MAX_PATH_LENGTH = 2000;
const LAST_WRITE_MS = 2000;
const { O_APPEND, O_CREAT, O_NONBLOCK, O_WRONLY } = constants;

type Spent = Pick<AccessLine, 'units' | 'hasTicket'>;

function openTarget(target: string): number {
  try {
    return target === 'stdout' ? 1 : openSync(target, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK, 0o640);
  } catch (error) {
    throw new StartupError(`Cannot write to WEIR_ACCESS_LOG (${(error as Error).message}).`);
  }
}

/** Values can be anything, so only what tells them apart is logged. */
function hashedValues({ decision, tenant }: Ruling): AccessLine['values'] {
  const pairs = (decision?.standings ?? []).flatMap(({ counter: { rule, values } }) =>
    (values ?? []).flatMap((value, at) =>
      value === null
        ? []
        : [[rule.per![at]!, hash('sha256', `${tenant.tenantId} ${value}`, 'base64url').slice(0, 16)] as const],
    ),
  );
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}

function lineOf(call: Call, ruling: Ruling, inquiry: Inquiry, { units, hasTicket }: Spent): AccessLine {
  const { caller, barred, outcome, keyFault } = ruling;
  const planOf = (kind: string) =>
    caller?.terms!.bindings.find(({ subject }) => subject.kind === kind)?.plan.rateLimitId;
  return {
    time: new Date(call.at).toISOString(),
    requestId: withoutSecrets(call.requestId),
    traceId: inquiry.span?.traceId,
    tenantId: call.tenantId,
    address: inquiry.address()?.slice(0, 64),
    consumerApiKeyId: call.consumerApiKeyId ?? (barred?.bearer ? undefined : barred?.key.consumerApiKeyId),
    issuerId: call.issuerId,
    subject: call.subject,
    customerId: call.customerId ?? undefined,
    rateLimitId: planOf('key'),
    customerRateLimitId: planOf('customer'),
    exempt: caller?.key.exempt || undefined,
    method: call.method,
    path: safePath(call.path).slice(0, MAX_PATH_LENGTH),
    operation: call.sentOperation,
    status: call.status,
    outcome,
    reason: keyFault,
    rule: call.rule ?? undefined,
    hasTicket,
    cost: ruling.route && call.cost,
    units: units && shownUnits(units),
    values: hashedValues(ruling),
    durationMs: Math.round(call.durationMs * 100) / 100,
  };
}

/** A JSON line for each request. Lines wait in memory for the disk, and are dropped rather than hold a request up. */
@Injectable()
export class AccessLog {
  private readonly stream: InstanceType<typeof sonicBoom.SonicBoom> | undefined;

  constructor(@Inject(SETTINGS) { WEIR_ACCESS_LOG: target }: Settings, fallbacks: Fallbacks) {
    if (!target) return;
    this.stream = new sonicBoom.SonicBoom({
      fd: openTarget(target),
      maxLength: MAX_WAITING_BYTES,
      maxWrite: WHOLE_WRITE_BYTES,
    });
    this.stream.on('drop', () => fallbacks.note('access-log', 'they come faster than they can be written'));
    this.stream.on('error', (error: Error) => fallbacks.note('access-log', error));
  }

  get isOn(): boolean {
    return this.stream !== undefined;
  }

  write(call: Call, ruling: Ruling, inquiry: Inquiry, spent: Spent = {}): void {
    this.stream?.write(`${JSON.stringify(lineOf(call, ruling, inquiry, spent))}\n`);
  }

  /** A disk that does not answer does not keep the process. */
  async close(): Promise<void> {
    if (!this.stream) return;
    const finished = once(this.stream, 'finish');
    this.stream.end();
    await withDeadline(finished, LAST_WRITE_MS).catch(() => {});
  }
}
