import { isDeepStrictEqual } from 'node:util';
import { ConflictException } from '@nestjs/common';
import { type CatalogWriter, isOutdated } from '#libs/catalog';
import { type Endpoint, isException, meterOf, type Rule, SPANNING } from '#libs/policy';
import type { ResourceType } from '../resource-types.js';
import type { Change, Write } from './write.js';

/** The fields that a gateway of 0.1.0 would ignore. */
const NEWER_FIELDS: Partial<Record<ResourceType, string[]>> = {
  'consumer-api-key': ['allowedEndpoints', 'allowedAddresses'],
  upstream: ['rewritePaths', 'preserveHost', 'encodedSlashes', 'rateLimitId'],
  issuer: ['issuer'],
  tenant: [
    'settings.keySources',
    'settings.maxStaleness',
    'settings.selfService',
    'quotas.openRequests',
    'quotas.heldRequests',
  ],
};
const DEFAULTS: unknown[] = [undefined, null, false, 'refuse-ambiguous'];

const valueAt = (shown: object | null, path: string) =>
  path.split('.').reduce<unknown>((value, name) => Reflect.get(Object(value), name), shown);

/** What it would not know in a plan's rules or an upstream's endpoints: where that is, and what to call it. */
function newerParts(shown: object | null): Map<string, string> {
  const { rules = [], endpoints = [] } = (shown ?? {}) as { rules?: Rule[]; endpoints?: Endpoint[] };
  const parts = new Map<string, string>();
  const note = (where: string | undefined, what: string | false | undefined) =>
    what && parts.set(`${where} ${what}`, what);
  // It would read `{name+}` as one segment, and so leave the longer paths unlimited.
  const noteRoute = (route: string) => note(route, SPANNING.test(route) && '{name+} patterns');
  for (const rule of rules) {
    rule.endpoints?.forEach(noteRoute);
    note(rule.name, rule.endpoints?.some(isException) && 'exceptions among endpoints');
    note(rule.name, rule.per && 'per');
    note(rule.name, rule.alertAt && 'alertAt');
    note(rule.name, meterOf(rule) && 'unit');
    note(rule.name, rule.mode === 'soft' && 'mode soft');
    note(rule.name, rule.align === 'anchor' && 'align anchor');
  }
  for (const { route, meters, hidden } of rules.length > 0 ? [] : endpoints) {
    noteRoute(route);
    note(route, meters && 'meters');
    note(route, hidden && 'hidden');
  }
  return parts;
}

function findNewer({ resourceType, before, after }: Change): string | undefined {
  const field = NEWER_FIELDS[resourceType]?.find((path) => {
    const value = valueAt(after, path);
    return !DEFAULTS.includes(value) && !isDeepStrictEqual(value, valueAt(before, path));
  });
  if (field || (resourceType !== 'rate-limit' && resourceType !== 'upstream')) return field;
  const known = newerParts(before);
  return [...newerParts(after)].find(([part]) => !known.has(part))?.[1];
}

/** A change is in force when its call returns, so one that a running gateway would ignore is refused. */
export async function refuseIfIgnored({ changes }: Write, catalog: CatalogWriter): Promise<void> {
  const change = changes.find(findNewer);
  if (!change || !(await catalog.likelyGateways()).some(isOutdated)) return;
  throw new ConflictException(
    `A gateway of an earlier release is running, and would ignore ${findNewer(change)}. Upgrade every gateway first.`,
  );
}
