import { Counter, Gauge, type Registry } from 'prom-client';
import { Durations, registerHistogram } from './durations.js';

/** Upstreams past these numbers share the label `(other)`, which no id can be. */
const MAX_LABELLED = 300;
const MAX_LABELLED_PER_TENANT = 100;
const OTHER = '(other)';
/** `WEIR_UPSTREAM_URL` has no id. */
const UNNAMED = '(default)';
const BOUNDS_MS = [5, 25, 100, 250, 1000, 2500, 10_000, 60_000];
/** By the first digit of the status. */
const CLASSES = ['failed', '1xx', '2xx', '3xx', '4xx', '5xx'];

export class UpstreamTally {
  readonly byClass = CLASSES.map(() => 0);
  readonly durations: Durations;
  failovers = 0;

  constructor(readonly labels: { tenant: string; upstream: string }) {
    this.durations = new Durations(BOUNDS_MS, labels);
  }

  answered(status: number, ms: number): void {
    this.byClass[Math.min(Math.floor(status / 100), 5)]!++;
    this.durations.add(ms);
  }

  failed(): void {
    this.byClass[0]!++;
  }
}

type Watched = { tally: UpstreamTally; targets: { report(): { down?: unknown } | undefined }[] };

/** Calls to backends, by upstream. */
export class UpstreamTallies {
  private readonly byId = new Map<string, UpstreamTally>();
  private readonly countByTenant = new Map<string, number>();

  constructor(private readonly registry: Registry) {
    const all = () => [...this.byId.values()];
    const [labelNames, registers] = [['tenant', 'upstream'], [registry]];
    new Counter({
      name: 'weir_upstream_requests_total',
      help: 'Proxied calls by the class of their status, or as failed if the backend gave none.',
      labelNames: [...labelNames, 'status'],
      registers,
      collect() {
        this.reset();
        for (const { labels, byClass } of all())
          CLASSES.forEach((status, at) => this.inc({ ...labels, status }, byClass[at]));
      },
    });
    new Counter({
      name: 'weir_upstream_failovers_total',
      help: 'Times that a call went on to another target.',
      labelNames,
      registers,
      collect() {
        this.reset();
        for (const { labels, failovers } of all()) this.inc(labels, failovers);
      },
    });
    const help = 'From forwarding a call to the start of its answer.';
    registerHistogram(registry, 'weir_upstream_duration_seconds', help, () => all().map(({ durations }) => durations));
  }

  watchTargets(read: () => Watched[]): void {
    new Gauge({
      name: 'weir_upstream_targets_down',
      help: 'Targets whose checks or calls are failing.',
      labelNames: ['tenant', 'upstream'],
      aggregator: 'max',
      registers: [this.registry],
      collect() {
        this.reset();
        for (const { tally, targets } of read())
          this.inc(tally.labels, targets.filter((target) => target.report()?.down).length);
      },
    });
  }

  tallyFor(tenant: string, upstreamId: string): UpstreamTally {
    const own = upstreamId || UNNAMED;
    const count = this.countByTenant.get(tenant) ?? 0;
    const upstream = count < MAX_LABELLED_PER_TENANT || this.byId.has(`${tenant}/${own}`) ? own : OTHER;
    const hasRoom = this.byId.size < MAX_LABELLED || this.byId.has(`${tenant}/${upstream}`);
    const labels = hasRoom ? { tenant, upstream } : { tenant: OTHER, upstream: OTHER };
    const id = `${labels.tenant}/${labels.upstream}`;
    if (!this.byId.has(id)) {
      this.byId.set(id, new UpstreamTally(labels));
      if (hasRoom) this.countByTenant.set(tenant, count + 1);
    }
    return this.byId.get(id)!;
  }
}
