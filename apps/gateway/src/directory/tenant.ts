import { hash } from 'node:crypto';
import type { IssuerEntry, PlanEntry, ReadEntries, UpstreamEntry } from '#libs/catalog';
import { inSlices, pace } from '#libs/pacing';
import {
  type Binding,
  bindUpstream,
  type CompiledPlan,
  type CompiledRule,
  compileRule,
  compilingPlan,
  DEFAULT_TENANT,
  DEFAULT_UPSTREAM_TIMEOUT,
  durationMs,
  type EffectiveSettings,
  type Mount,
  mounting,
  Router,
  basePathOf,
  targetsOf,
  type TenantQuotas,
  type Upstream,
  withDefaultSettings,
} from '#libs/policy';
import { headersOwner, type Sealer, upstreamOwner } from '#libs/sealing';
import { KeySources } from './key-sources.js';

/** An upstream with its URL taken apart. */
export interface Backend extends Upstream {
  tenantId: string;
  /** Of each target. */
  origins: string[];
  /** Without a trailing slash. */
  basePath: string;
  timeoutMs: number;
  /** To set on each request: each name, then its value. Undefined for none. */
  headers: string[] | undefined;
  /** Set when its secrets cannot be decrypted. */
  sealFault: string | undefined;
}

export interface TrustedIssuer extends IssuerEntry {
  /** Equal as long as an edit leaves the issuer's tokens verified and read as they were. */
  trust: string;
}

function toIssuer(entry: IssuerEntry): TrustedIssuer {
  const { generations, editedAt, rateLimitId, ...deciding } = entry;
  return { ...entry, trust: JSON.stringify(deciding) };
}

export interface Tenant {
  tenantId: string;
  settings: EffectiveSettings;
  router: Router<Backend>;
  /** By the id of the upstream. Undefined when none has a plan. */
  upstreamPlans: Map<string, Binding> | undefined;
  keySources: KeySources;
  /** It has a `gemini` upstream, and so also takes keys where Google's clients send them. */
  takesGoogleKeys: boolean;
  /** Undefined for none. */
  issuers: TrustedIssuer[] | undefined;
  upstreamHosts: string[];
  /** The bucket of each address that calls without a valid key. */
  anonymousRule: CompiledRule;
  /** Infinity for no bound. */
  maxStalenessMs: number;
  editedAt: number;
  quotas: TenantQuotas;
}

function toTenant(entry: Omit<ReadEntries['tenant'], 'upstreams'>, router: Router<Backend>): Tenant {
  const settings = withDefaultSettings(entry.settings);
  return {
    tenantId: entry.tenantId,
    settings,
    router,
    upstreamPlans: undefined,
    keySources: KeySources.of(settings.keySources),
    takesGoogleKeys: router.mounts.some(({ upstream }) => upstream.protocol === 'gemini'),
    issuers: entry.issuers?.map(toIssuer),
    upstreamHosts: entry.upstreamHosts ?? [],
    anonymousRule: compileRule({ name: 'anonymous', algorithm: 'token-bucket', ...settings.anonymous }),
    maxStalenessMs: settings.maxStaleness ? durationMs(settings.maxStaleness) : Infinity,
    editedAt: entry.editedAt ?? 0,
    quotas: entry.quotas ?? {},
  };
}

async function bindUpstreams(tenantId: string, { mounts }: Router<Backend>, entries: PlanEntry[]) {
  const plans = new Map<string | null | undefined, CompiledPlan>();
  for (const { rateLimitId, rules, editedAt } of entries)
    plans.set(rateLimitId, await inSlices(compilingPlan(rateLimitId, rules, editedAt ?? 0)));
  return new Map(
    mounts.flatMap((mount) => {
      const plan = plans.get(mount.upstream.rateLimitId);
      return plan ? [[mount.upstream.upstreamId, bindUpstream(tenantId, mount, plan)]] : [];
    }),
  );
}

/** Stands in when the catalog cannot say whose request this is. It routes nowhere. */
export const UNKNOWN_TENANT = toTenant({ tenantId: DEFAULT_TENANT, settings: {} }, new Router());

/** Compiles tenants in slices, and only the upstreams that have changed. */
export class TenantCompiler {
  /** By the hash of their tenant and JSON. A mount is known for as long as any version of its tenant is in use. */
  private readonly mounts = new Map<string, WeakRef<Mount<Backend>>>();
  private readonly forgetting = new FinalizationRegistry<string>(
    (id) => this.mounts.get(id)?.deref() ?? this.mounts.delete(id),
  );

  /** `fallbackUrl` takes the default tenant's requests that match no registered upstream. */
  constructor(
    private readonly sealer: Sealer,
    private readonly fallbackUrl?: string,
  ) {}

  async compile({ upstreams, ...entry }: ReadEntries['tenant']): Promise<Tenant> {
    const { tenantId } = entry;
    const fallback =
      this.fallbackUrl && tenantId === DEFAULT_TENANT
        ? [JSON.stringify({ upstreamId: '', url: this.fallbackUrl })]
        : [];
    const router = new Router<Backend>();
    for (const json of [...upstreams, ...fallback]) {
      const id = `${tenantId} ${hash('sha256', json, 'base64')}`;
      router.add(this.mounts.get(id)?.deref() ?? (await this.mount(id, tenantId, JSON.parse(json) as UpstreamEntry)));
      if (upstreams.length > 1) await pace();
    }
    const upstreamPlans = entry.upstreamPlans && (await bindUpstreams(tenantId, router, entry.upstreamPlans));
    return { ...toTenant(entry, router), upstreamPlans: upstreamPlans ?? undefined };
  }

  private async mount(id: string, tenantId: string, upstream: UpstreamEntry): Promise<Mount<Backend>> {
    const timeoutMs = durationMs(upstream.timeout ?? DEFAULT_UPSTREAM_TIMEOUT);
    const backend = {
      ...upstream,
      tenantId,
      origins: targetsOf(upstream).map(({ url }) => new URL(url).origin),
      basePath: basePathOf(upstream.url),
      timeoutMs,
      ...this.openSecrets(tenantId, upstream),
    };
    const mount = await inSlices(mounting(backend));
    this.mounts.set(id, new WeakRef(mount));
    this.forgetting.register(mount, id);
    return mount;
  }

  private openSecrets(tenantId: string, { upstreamId, apiKey, headers }: UpstreamEntry) {
    try {
      const text = headers && this.sealer.open(headers, headersOwner(tenantId, upstreamId));
      return {
        apiKey: apiKey && this.sealer.open(apiKey, upstreamOwner(tenantId, upstreamId)),
        headers: text ? Object.entries(JSON.parse(text) as Record<string, string>).flat() : undefined,
        sealFault: undefined,
      };
    } catch (error) {
      return { apiKey: null, headers: undefined, sealFault: (error as Error).message };
    }
  }
}
