import type { Span } from '#libs/tracing';
import type { Backend } from '../../directory/tenant.js';
import type { Pool } from '../../targets/pool.js';
import type { Target } from '../../targets/target.js';

/** Which target a request goes to, and what its health, the metrics and the trace learn from that. */
export class BackendCall {
  target: Target;
  /** Set while the current target counts it as open. */
  private isOpen = false;
  private startedAt = 0;
  private status = 0;
  private tried: Target[] | undefined = undefined;
  private span: Span | undefined = undefined;

  constructor(
    private readonly backend: Backend,
    private readonly pool: Pool,
    private readonly requestSpan: Span | undefined,
  ) {
    this.target = pool.pick()!;
    this.open();
  }

  /** Undefined without tracing. */
  traceHeaders(): string[] | undefined {
    return this.span?.headers();
  }

  /** For a request that the target was never sent. False if there is no other to try. */
  moveOn(cause: string): boolean {
    const next = this.pool.pick([...(this.tried ?? []), this.target]);
    if (!next) return false;
    (this.tried ??= []).push(this.target);
    this.target.failed(cause, true);
    this.pool.tally.failovers++;
    this.close(cause);
    this.target = next;
    this.open();
    return true;
  }

  answered(status: number): void {
    this.status = status;
    this.pool.tally.answered(status, performance.now() - this.startedAt);
    if (status >= 500) this.target.failed(`status ${status}`);
    else this.target.succeeded();
  }

  failed(cause: string, isUnreachable: boolean): void {
    if (this.status === 0) this.pool.tally.failed();
    if (this.status < 500) this.target.failed(cause, isUnreachable);
    this.close(cause);
  }

  close(fault?: string): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.target.open--;
    this.span?.end({ status: this.status, fault });
  }

  private open(): void {
    this.isOpen = true;
    this.target.open++;
    this.startedAt = performance.now();
    this.span = this.requestSpan?.startCall(this.target.origin, { 'weir.upstream': this.backend.upstreamId });
  }
}
