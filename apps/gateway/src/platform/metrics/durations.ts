import type { Metric, Registry } from 'prom-client';

type Labels = Record<string, string>;

/** One series of a histogram of milliseconds. prom-client's own hashes labels and allocates for each value. */
export class Durations {
  readonly counts: number[];
  sumMs = 0;

  constructor(
    readonly boundsMs: number[],
    readonly labels: Labels = {},
  ) {
    this.counts = Array<number>(boundsMs.length + 1).fill(0);
  }

  add(ms: number): void {
    let at = 0;
    while (at < this.boundsMs.length && ms > this.boundsMs[at]!) at++;
    this.counts[at]!++;
    this.sumMs += ms;
  }
}

function valuesOf(name: string, { boundsMs, counts, labels, sumMs }: Durations) {
  let total = 0;
  const buckets = counts.map((count, at) => ({
    metricName: `${name}_bucket`,
    labels: { le: at < boundsMs.length ? boundsMs[at]! / 1000 : '+Inf', ...labels },
    value: (total += count),
  }));
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels, value: sumMs / 1000 },
    { metricName: `${name}_count`, labels, value: total },
  ];
}

/** Shows them in seconds. */
export function registerHistogram(registry: Registry, name: string, help: string, read: () => Durations[]): void {
  const head = { name, help, type: 'histogram', aggregator: 'sum' };
  const get = () => ({ ...head, values: read().flatMap((durations) => valuesOf(name, durations)) });
  registry.registerMetric({ ...head, get } as unknown as Metric);
}
