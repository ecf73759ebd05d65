import { Injectable } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import type { Backend, Tenant } from '../directory/tenant.js';
import { Metrics } from '../platform/metrics/metrics.js';
import { Pool } from './pool.js';

/** The pool of each upstream that this process has called or checked. */
@Injectable()
export class Pools {
  private readonly byBackend = new WeakMap<Backend, Pool>();
  /** By tenant, and then by upstream. */
  private readonly latest = new Map<string, Map<string, Pool>>();
  /** The tenants that may have something to report. */
  readonly noteworthy = new Set<string>();

  constructor(
    private readonly metrics: Metrics,
    private readonly fallbacks: Fallbacks,
  ) {
    metrics.upstreams.watchTargets(() => [...this.latest.values()].flatMap((pools) => [...pools.values()]));
  }

  get tenantIds(): string[] {
    return [...this.latest.keys()];
  }

  of(backend: Backend): Pool {
    return this.byBackend.get(backend) ?? this.create(backend);
  }

  /** Those in use, by upstream, in step with the tenant as it is now. Null stands for a tenant that is gone. */
  current(tenantId: string, tenant: Tenant | null): Map<string, Pool> {
    const known = this.latest.get(tenantId);
    const backends = tenant?.router.mounts.map(({ upstream }) => upstream) ?? [];
    const inUse = backends.filter(({ upstreamId }) => known?.has(upstreamId));
    const pools = new Map(inUse.map((backend) => [backend.upstreamId, this.of(backend)]));
    if (pools.size > 0) this.latest.set(tenantId, pools);
    else this.latest.delete(tenantId);
    return pools;
  }

  private create(backend: Backend): Pool {
    const { tenantId, upstreamId } = backend;
    const pools = this.latest.get(tenantId) ?? new Map<string, Pool>();
    const tally = this.metrics.upstreams.tallyFor(tenantId, upstreamId);
    const pool = new Pool(backend, tally, pools.get(upstreamId)?.targets ?? [], this.noting(tenantId, upstreamId));
    this.latest.set(tenantId, pools.set(upstreamId, pool));
    this.byBackend.set(backend, pool);
    return pool;
  }

  /** Made here, so that a target does not keep the version of the upstream that it was first seen in. */
  private noting(tenantId: string, upstreamId: string) {
    return (origin: string, cause: string) => {
      this.noteworthy.add(tenantId);
      this.fallbacks.note('target-down', `${tenantId}/${upstreamId} at ${origin}: ${cause}`);
    };
  }
}
