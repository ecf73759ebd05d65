import { isDeepStrictEqual } from 'node:util';
import { ConflictException } from '@nestjs/common';
import { type CatalogWriter, isOutdated } from '#libs/catalog';
import { SPANNING } from '#libs/policy';
import type { ResourceType } from '../resource-types.js';
import type { Change, Write } from './write.js';

/** The fields that a gateway of 0.1.0 would ignore. */
const NEWER_FIELDS: Partial<Record<ResourceType, string[]>> = {
  'consumer-api-key': ['allowedEndpoints', 'allowedAddresses'],
  upstream: ['rewritePaths', 'preserveHost', 'encodedSlashes'],
  issuer: ['issuer'],
  tenant: ['settings.keySources', 'settings.maxStaleness', 'quotas.openRequests', 'quotas.heldRequests'],
};
const DEFAULTS: unknown[] = [undefined, null, false, 'refuse-ambiguous'];

const valueAt = (shown: object | null, path: string) =>
  path.split('.').reduce<unknown>((value, name) => Reflect.get(Object(value), name), shown);

/** It would read `{name+}` as one segment, and so leave the longer paths unlimited. */
function spanningRoutes(shown: object | null): string[] {
  const { rules = [], endpoints } = (shown ?? {}) as {
    rules?: { endpoints?: string[] }[];
    endpoints?: { route: string }[];
  };
  const routes =
    rules.length > 0 ? rules.flatMap((rule) => rule.endpoints ?? []) : endpoints?.map(({ route }) => route);
  return routes?.filter((route) => SPANNING.test(route)) ?? [];
}

function findNewer({ resourceType, before, after }: Change): string | undefined {
  const field = NEWER_FIELDS[resourceType]?.find((path) => {
    const value = valueAt(after, path);
    return !DEFAULTS.includes(value) && !isDeepStrictEqual(value, valueAt(before, path));
  });
  if (field || (resourceType !== 'rate-limit' && resourceType !== 'upstream')) return field;
  const known = new Set(spanningRoutes(before));
  return spanningRoutes(after).some((route) => !known.has(route)) ? '{name+} patterns' : undefined;
}

/** A change is in force when its call returns, so one that a running gateway would ignore is refused. */
export async function refuseIfIgnored({ changes }: Write, catalog: CatalogWriter): Promise<void> {
  const change = changes.find(findNewer);
  if (!change || !(await catalog.likelyGateways()).some(isOutdated)) return;
  throw new ConflictException(
    `A gateway of an earlier release is running, and would ignore ${findNewer(change)}. Upgrade every gateway first.`,
  );
}
