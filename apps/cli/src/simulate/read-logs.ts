import { stat } from 'node:fs/promises';
import { countOf } from '#libs/policy';
import { fileFault } from '../remote/files.js';
import { CommandError, ExitCode } from '../terminal/failure.js';
import { progressBar } from '../terminal/progress.js';
import { FieldPicker, type Fields } from './log-fields.js';
import { type LineHandler, readLog } from './log-formats.js';
import { LogTimes } from './log-time.js';
import { type LoggedCall, metNoLimit, toCall } from './logged-call.js';
import { openLog } from './open-log.js';
import type { SortedCalls } from './sorted-calls.js';

const MAX_SHOWN_LINES = 20;
const MAX_REMEMBERED_IDS = 10_000;

export interface UnreadableLine {
  file: string;
  line: number;
  reason: string;
  start: string;
}

/** Queries and long words may be secrets. */
const excerptOf = (text: string) =>
  text
    .slice(0, 200)
    .replace(/\?\S*|[\w+=-]{20,}/g, '…')
    .slice(0, 80);
export const describeLine = ({ file, line, reason, start }: UnreadableLine) => `${file}:${line}: ${reason}: ${start}`;

/** Reads logs into `calls`, and keeps what is worth saying about them. */
export class LogReader {
  unreadable = 0;
  readonly unreadableLines: UnreadableLine[] = [];
  /** Those that Weir's own log names. */
  readonly plans = new Set<string>();
  hasFractions = false;
  private readonly tenants = new Set<string>();
  private readonly times = new LogTimes();
  private readonly picker: FieldPicker;
  private passedOver = 0;
  private hasTickets = false;
  private hasProxyForCaller = false;

  constructor(
    private readonly calls: SortedCalls,
    private readonly options: { by?: string; tenant?: string },
    private readonly sources: string[],
  ) {
    this.picker = new FieldPicker(options.by, sources);
  }

  get notes(): string[] {
    return [
      this.times.lackedZone && 'Times without a zone were read as UTC.',
      this.passedOver > 0 &&
        `Left out: ${countOf(this.passedOver, 'call')} that Weir answered before asking any limit.`,
      this.hasTickets &&
        'Checks with a ticket are replayed as they were decided: the log has nothing of their settlement.',
      this.hasProxyForCaller && 'Callers are addresses, and calls came through a proxy. Try --by http_x_forwarded_for.',
      this.tenants.size > 1 && `The log has keys of ${this.tenants.size} tenants. --tenant keeps one.`,
    ].filter((note) => note !== false);
  }

  async read(paths: string[], report: (state: string) => void): Promise<void> {
    const sizes = await Promise.all(
      paths.map((path) =>
        stat(path).then(
          ({ size }) => size,
          () => 0,
        ),
      ),
    );
    const total = sizes.reduce((sum, size) => sum + size);
    let done = 0;
    const onBytes = (count: number) =>
      report(`reading ${total ? progressBar((done += count) / total) : countOf(this.calls.count, 'call')}`);
    for (const path of paths) {
      await readLog(openLog(path, onBytes), this.picker, this.handlerFor(path)).catch((error: Error) => {
        throw new CommandError(`Cannot read ${path}: ${fileFault(error)}.`);
      });
    }
    if (this.calls.count > 0) return;
    const advice = this.unreadable
      ? 'Weir reads the combined log format, JSON lines, and CSV with a column "time".'
      : '';
    throw new CommandError(
      `The log has no calls to replay. ${advice}`.trim(),
      ExitCode.failed,
      this.unreadableLines.slice(0, 3).map(describeLine),
    );
  }

  private handlerFor(file: string): LineHandler {
    const { by, tenant } = this.options;
    return (line, parsed, text) => {
      const fields = typeof parsed === 'string' ? parsed : this.picker.pick(parsed);
      if (typeof fields !== 'string') {
        if (tenant && fields.tenantId !== tenant) return;
        if (metNoLimit(fields)) return void this.passedOver++;
      }
      const call = typeof fields === 'string' ? fields : toCall(fields, this.times, by, this.sources);
      if (typeof call !== 'string') this.keep(call, fields as Fields);
      else if (++this.unreadable <= MAX_SHOWN_LINES)
        this.unreadableLines.push({ file, line, reason: call, start: excerptOf(text) });
    };
  }

  private keep(call: LoggedCall, { hasTicket, forwardedFor }: Fields): void {
    this.hasTickets ||= hasTicket === true;
    this.hasProxyForCaller ||= forwardedFor !== undefined && call.caller === call.address;
    this.calls.add(call);
    this.hasFractions ||= call.at % 1000 !== 0;
    if (!call.own?.keyId || this.plans.size + this.tenants.size > MAX_REMEMBERED_IDS) return;
    const { tenantId, rateLimitId, customerRateLimitId } = call.own;
    this.tenants.add(tenantId);
    for (const id of [rateLimitId, customerRateLimitId]) if (id) this.plans.add(id);
  }
}
