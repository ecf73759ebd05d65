import type { Mount } from '#libs/policy';
import type { Ruling } from '../../admission/ruling.js';
import type { Backend } from '../../directory/tenant.js';
import { protocolOf } from '../../protocols/index.js';

const LEADING_SEGMENT = /^\/+[^/?]*/;

/** Empty when none is. */
export const strippedPrefix = ({ stripPrefix, pathPrefix = '' }: Backend) =>
  stripPrefix ? pathPrefix.replace(/\/$/, '') : '';

/** Without any key in its query. A JWT stays, except for a provider of models. */
export function withoutKeys(target: string, { tenant, caller, credential, route }: Ruling): string {
  const provider = protocolOf(route?.mount)?.provider;
  const onward = tenant.keySources.withoutKeys(
    target,
    caller?.bearer && !provider ? credential!.source?.parameter : undefined,
  );
  return provider?.targetFor?.(onward) ?? onward;
}

/**
 * The request target as sent, below the upstream's base path, and without its prefix if that is to be stripped.
 * Every reading of a routed path starts with the prefix, so the prefix is its first segments as written.
 */
export function backendTarget({ upstream, prefixLength }: Mount<Backend>, target: string): string {
  if (!upstream.stripPrefix) return upstream.basePath + target;
  let rest = target;
  for (let stripped = 0; stripped < prefixLength; stripped++) rest = rest.replace(LEADING_SEGMENT, '');
  const needsSlash = !rest.startsWith('/') && (upstream.trailingSlash || !upstream.basePath);
  return upstream.basePath + (needsSlash ? '/' : '') + rest;
}
