import cluster, { type Worker } from 'node:cluster';
import { AggregatorRegistry } from 'prom-client';
import type { MetricList, WorkerMessage } from './messages.js';

/** A scrape that a frozen worker holds up is dropped, which is better than a sum that lacks a worker. */
const GIVE_UP_MS = 10_000;

interface Scrape {
  asker: Worker;
  awaited: Set<Worker>;
}

const onlyRises = (metric: MetricList[number]) => String(metric.type) !== 'gauge';

/**
 * Whichever worker is scraped answers for all of them, with the sum that it asks the primary for. A dead worker's last
 * counts stay in the sum: Prometheus would take a fall for a restart, and all that is left for new traffic.
 */
export function serveSummedMetrics(): void {
  const latest = new Map<Worker, MetricList>();
  const scrapes = new Map<string, Scrape>();
  let departed = Promise.resolve<MetricList>([]);

  function begin(id: string, asker: Worker): void {
    const awaited = new Set([asker, ...latest.keys()]);
    scrapes.set(id, { asker, awaited });
    setTimeout(() => scrapes.delete(id), GIVE_UP_MS).unref();
    for (const worker of awaited) worker.send({ type: 'weir:own-metrics', id });
  }

  async function stopAwaiting(id: string, worker: Worker): Promise<void> {
    const scrape = scrapes.get(id);
    if (!scrape?.awaited.delete(worker) || scrape.awaited.size > 0) return;
    scrapes.delete(id);
    const text = await AggregatorRegistry.aggregate([...latest.values(), await departed]).metrics();
    scrape.asker.send({ type: 'weir:metrics', id, text });
  }

  cluster.on('message', (worker, message: WorkerMessage) => {
    if (worker.isDead()) return;
    if (message.type === 'weir:listening' && !latest.has(worker)) latest.set(worker, []);
    if (message.type === 'weir:metrics') begin(message.id, worker);
    if (message.type !== 'weir:own-metrics') return;
    latest.set(worker, message.metrics);
    void stopAwaiting(message.id, worker);
  });

  cluster.on('exit', (worker) => {
    const counts = latest.get(worker)?.filter(onlyRises) ?? [];
    latest.delete(worker);
    departed = departed.then((earlier) => AggregatorRegistry.aggregate([earlier, counts]).getMetricsAsJSON());
    for (const id of scrapes.keys()) void stopAwaiting(id, worker);
  });
}
