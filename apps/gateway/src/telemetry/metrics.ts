import cluster from 'node:cluster';
import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { AggregatorRegistry, collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { withDeadline } from '#libs/redis';
import type { Outcome, Verdict } from '../admission/verdict.js';
import { RuleTallies } from './rule-tallies.js';

const SECONDS_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30];
const WORKERS_DEADLINE_MS = 6000;

/** One port serves all workers, so whichever is asked has the primary gather everyone's. */
function metricsOfAllWorkers(): Promise<string> {
  const id = randomUUID();
  let onMessage!: (message: { id?: string; text: string }) => void;
  const answer = new Promise<string>(
    (resolve) => (onMessage = (message) => message.id === id && resolve(message.text)),
  );
  process.on('message', onMessage);
  process.send!({ type: 'weir:metrics', id });
  return withDeadline(answer, WORKERS_DEADLINE_MS).finally(() => process.off('message', onMessage));
}

/** Requests add to plain numbers, which Prometheus's counters take over at each scrape. */
@Injectable()
export class Metrics {
  private readonly registry = new Registry();
  private readonly registers = [this.registry];
  private readonly outcomes = new Map<Outcome, number>();
  private readonly rules = new RuleTallies(this.registry);

  private readonly duration = new Histogram({
    name: 'weir_request_duration_seconds',
    help: 'From the arrival of a request to the end of its answer, the backend included.',
    buckets: SECONDS_BUCKETS,
    registers: this.registers,
  });
  readonly storeFailures = new Counter({
    name: 'weir_store_failures_total',
    help: 'Calls to Redis that failed or missed the store deadline.',
    registers: this.registers,
  });
  private readonly estimates = new Counter({
    name: 'weir_local_decisions_total',
    help: 'Requests decided by the approximate limit of one process, because Redis gave no answer.',
    registers: this.registers,
  });
  readonly backendFailures = new Counter({
    name: 'weir_backend_failures_total',
    help: 'Requests whose backend could not be reached, broke off or timed out.',
    registers: this.registers,
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    // These gauges end in _total, which Prometheus keeps for counters.
    for (const kind of ['handles', 'requests', 'resources'])
      this.registry.removeSingleMetric(`nodejs_active_${kind}_total`);
    const { outcomes, registers } = this;
    new Counter({
      name: 'weir_requests_total',
      help: 'Requests by outcome.',
      labelNames: ['outcome'],
      registers,
      collect() {
        outcomes.forEach((count, outcome) => this.inc({ outcome }, count));
        outcomes.clear();
      },
    });
    if (cluster.isWorker) {
      AggregatorRegistry.setRegistries([this.registry]);
      // Its constructor is what makes a worker answer the primary.
      new AggregatorRegistry();
    }
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  countRequest(verdict: Verdict, durationMs: number): void {
    this.outcomes.set(verdict.outcome, (this.outcomes.get(verdict.outcome) ?? 0) + 1);
    this.duration.observe(durationMs / 1000);
    if (verdict.decision) this.rules.count(verdict.decision);
    if (verdict.estimated) this.estimates.inc();
  }

  /** `aggregator` says how the values of several workers become one. */
  addGauge(name: string, help: string, aggregator: 'sum' | 'max' | 'min', read: () => number): void {
    const gauge: Gauge = new Gauge({
      name,
      help,
      aggregator,
      registers: this.registers,
      collect: () => gauge.set(read()),
    });
  }

  addCounter(name: string, help: string, readTotal: () => number): void {
    const collect = () => {
      counter.reset();
      counter.inc(readTotal());
    };
    const counter: Counter = new Counter({ name, help, registers: this.registers, collect });
  }

  render(): Promise<string> {
    return cluster.isWorker ? metricsOfAllWorkers() : this.registry.metrics();
  }
}
