import type { TenantEntry } from '#libs/catalog';
import {
  type CompiledRule,
  compileRule,
  DEFAULT_TENANT,
  DEFAULT_UPSTREAM_TIMEOUT,
  durationMs,
  type EffectiveSettings,
  Router,
  type Upstream,
  withDefaultSettings,
} from '#libs/policy';

/** An upstream with its URL taken apart. */
export interface Backend extends Upstream {
  origin: string;
  /** Without a trailing slash. */
  basePath: string;
  timeoutMs: number;
}

export interface Tenant {
  tenantId: string;
  settings: EffectiveSettings;
  router: Router<Backend>;
  /** The bucket of each address that calls without a valid key. */
  anonymousRule: CompiledRule;
  /** Infinity for no bound. */
  maxStalenessMs: number;
  editedAt: number;
}

function toBackend(upstream: Upstream): Backend {
  const { origin, pathname } = new URL(upstream.url);
  const timeoutMs = durationMs(upstream.timeout ?? DEFAULT_UPSTREAM_TIMEOUT);
  return { ...upstream, origin, basePath: pathname.replace(/\/$/, ''), timeoutMs };
}

/** `fallbackUrl` takes the default tenant's requests that match no registered upstream. */
export function compileTenant({ tenantId, upstreams, ...entry }: TenantEntry, fallbackUrl?: string): Tenant {
  const settings = withDefaultSettings(entry.settings);
  const fallback = fallbackUrl && tenantId === DEFAULT_TENANT ? [{ upstreamId: '', url: fallbackUrl }] : [];
  return {
    tenantId,
    settings,
    router: new Router([...upstreams, ...fallback].map(toBackend)),
    anonymousRule: compileRule({ name: 'anonymous', algorithm: 'token-bucket', ...settings.anonymous }),
    maxStalenessMs: settings.maxStaleness ? durationMs(settings.maxStaleness) : Infinity,
    editedAt: entry.editedAt ?? 0,
  };
}

/** Stands in when the catalog cannot say whose request this is. It routes nowhere. */
export const UNKNOWN_TENANT = compileTenant({ tenantId: DEFAULT_TENANT, settings: {}, upstreams: [] });
