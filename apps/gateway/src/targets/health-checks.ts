import { Inject, Injectable } from '@nestjs/common';
import { Client } from 'undici';
import { entryName } from '#libs/catalog';
import { Fallbacks } from '#libs/logging';
import { buildTrustingConnector } from '#libs/outbound';
import { pace, Repeater } from '#libs/pacing';
import { durationMs } from '#libs/policy';
import type { Settings } from '#libs/settings';
import { Directory } from '../directory/directory.js';
import type { Backend, Tenant } from '../directory/tenant.js';
import { SETTINGS } from '../platform/tokens.js';
import { Pools } from './pools.js';
import type { Target } from './target.js';

const ROUND_MS = 1000;
/** In each round, and so in a second. Further checks wait for a later round. */
const MAX_PER_TENANT = 20;
const MAX_OPEN = 500;
const LONGEST_WAIT_MS = 5000;

/** Calls each target's `healthCheck`. However many upstreams of a tenant name an origin, it gets one check in a round. */
@Injectable()
export class HealthChecks extends Repeater {
  private readonly connect: Client.Options['connect'];
  private readonly open = new Set<Client>();
  /** As last read, so that checks go on while Redis is away. */
  private tenants = new Map<string, Tenant>();
  private rounds = 0;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly directory: Directory,
    private readonly pools: Pools,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.repeat('health-checks', ROUND_MS, (stopped) => this.round(stopped));
    this.connect = buildTrustingConnector(settings);
  }

  override async stop(): Promise<void> {
    await super.stop();
    await Promise.all([...this.open].map((client) => client.destroy()));
  }

  private async round(stopped: AbortSignal): Promise<void> {
    try {
      if (this.directory.follower.inStep) await this.readTenants();
    } finally {
      const tenants = [...this.tenants.values()];
      // Another tenant goes first in each round, in case there is no room for all.
      tenants.push(...tenants.splice(0, this.rounds++ % Math.max(tenants.length, 1)));
      for (const tenant of tenants) {
        this.startDueChecks(tenant, stopped);
        await pace();
      }
    }
  }

  private async readTenants(): Promise<void> {
    const { cache } = this.directory;
    const tenantIds = (await cache.load(entryName.watch())).value?.tenantIds ?? [];
    const found = await Promise.all(tenantIds.map((tenantId) => cache.load(entryName.tenant(tenantId))));
    this.tenants = new Map(found.flatMap(({ value }) => (value ? [[value.tenantId, value]] : [])));
  }

  private startDueChecks({ tenantId, router }: Tenant, stopped: AbortSignal): void {
    const now = performance.now();
    const due = router.mounts.flatMap(({ upstream: backend }) => {
      if (!backend.healthCheck) return [];
      const dueBefore = now - durationMs(backend.healthCheck.interval) + ROUND_MS / 2;
      const isDue = (target: Target) => !target.isBeingChecked && target.lastCheckAt <= dueBefore;
      return this.pools.of(backend).targets.flatMap((target) => (isDue(target) ? { backend, target } : []));
    });
    const called = new Set<string>();
    for (const { backend, target } of due.sort((a, b) => a.target.lastCheckAt - b.target.lastCheckAt || 0)) {
      if (called.size >= MAX_PER_TENANT || this.open.size >= MAX_OPEN || stopped.aborted) return;
      if (called.has(target.origin)) continue;
      called.add(target.origin);
      void this.check(backend, target, stopped).then(() => this.pools.noteworthy.add(tenantId));
    }
  }

  /** It sends none of the upstream's secrets, follows no redirect and reads no body. */
  private async check({ healthCheck, timeoutMs }: Backend, target: Target, stopped: AbortSignal): Promise<void> {
    const client = new Client(target.origin, { connect: this.connect });
    const timer = setTimeout(() => void client.destroy(new Error('timeout')), Math.min(timeoutMs, LONGEST_WAIT_MS));
    this.open.add(client);
    target.isBeingChecked = true;
    target.lastCheckAt = performance.now();
    try {
      const headers = { 'user-agent': 'Weir health check' };
      const { statusCode, body } = await client.request({ method: 'GET', path: healthCheck!.path, headers });
      body.on('error', () => {});
      if (statusCode < 300) target.passedCheck();
      else target.failedCheck(`status ${statusCode}`);
    } catch (error) {
      if (!stopped.aborted) target.failedCheck((error as NodeJS.ErrnoException).code ?? (error as Error).message);
    } finally {
      clearTimeout(timer);
      target.isBeingChecked = false;
      this.open.delete(client);
      void client.destroy();
    }
  }
}
