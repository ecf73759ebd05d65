import cluster from 'node:cluster';
import { Injectable } from '@nestjs/common';
import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';
import type { Decision } from '#libs/limiter';
import { FALLBACK_KINDS, Fallbacks } from '#libs/logging';
import { FIGURE_OUTCOMES, type Outcome, OUTCOMES } from '../outcomes.js';
import { RuleTallies } from './rule-tallies.js';
import { metricsOfAllWorkers, offerToPrimary } from './worker-metrics.js';
import { Durations, registerHistogram } from './durations.js';
import { UpstreamTallies } from './upstream-tallies.js';

const BOUNDS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 30_000];

/** Requests add to plain numbers, which Prometheus's counters take over at each scrape. */
@Injectable()
export class Metrics {
  private readonly registry = new Registry();
  private readonly registers = [this.registry];
  private readonly outcomes = new Map<Outcome, number>();
  private readonly rules = new RuleTallies(this.registry);
  private readonly durations = new Durations(BOUNDS_MS);

  readonly upstreams = new UpstreamTallies(this.registry);
  readonly storeFailures = new Counter({
    name: 'weir_store_failures_total',
    help: 'Calls to Redis that failed or missed the store deadline.',
    registers: this.registers,
  });
  readonly localDecisions = new Counter({
    name: 'weir_local_decisions_total',
    help: 'Requests decided by the approximate limit of one process, because Redis gave no answer.',
    registers: this.registers,
  });
  readonly backendFailures = new Counter({
    name: 'weir_backend_failures_total',
    help: 'Requests whose backend could not be reached, broke off or timed out.',
    registers: this.registers,
  });
  readonly figures = new Counter({
    name: 'weir_meter_figures_total',
    help: 'Figures of meters: read from the answer, or missing or invalid.',
    labelNames: ['outcome'],
    registers: this.registers,
  });

  constructor(fallbacks: Fallbacks) {
    const help = 'From the arrival of a request to the end of its answer, the backend included.';
    registerHistogram(this.registry, 'weir_request_duration_seconds', help, () => [this.durations]);
    for (const outcome of FIGURE_OUTCOMES) this.figures.inc({ outcome }, 0);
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
        // Zeros too, because a rate cannot see the first step of a series.
        for (const outcome of OUTCOMES) this.inc({ outcome }, outcomes.get(outcome) ?? 0);
        outcomes.clear();
      },
    });
    new Counter({
      name: 'weir_fallbacks_total',
      help: 'Times that the gateway carried on after a fault.',
      labelNames: ['kind'],
      registers,
      collect() {
        this.reset();
        for (const kind of FALLBACK_KINDS) this.inc({ kind }, fallbacks.totals.get(kind) ?? 0);
      },
    });
    if (cluster.isWorker) offerToPrimary(this.registry);
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  countRequest(outcome: Outcome, decision: Decision | undefined, durationMs: number): void {
    this.outcomes.set(outcome, (this.outcomes.get(outcome) ?? 0) + 1);
    this.durations.add(durationMs);
    if (decision) this.rules.count(decision);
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
