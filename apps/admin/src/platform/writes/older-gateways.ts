import { ConflictException } from '@nestjs/common';
import { type CatalogWriter, commonRevision } from '#libs/catalog';
import { customerFields, keyFields } from '#libs/consumers';
import {
  findNewUses,
  issuerFields,
  quotaFields,
  type Revisions,
  ruleFields,
  settingFields,
  upstreamFields,
} from '#libs/policy';
import type { ResourceType } from '../resource-types.js';
import type { Write } from './write.js';

const FIELDS: Record<ResourceType, Revisions> = {
  'rate-limit': { rules: { revision: 1, parts: ruleFields } },
  'consumer-api-key': keyFields,
  customer: customerFields,
  // What is compared holds no secrets, so the names of headers stand for them.
  upstream: { ...upstreamFields, headerNames: { revision: upstreamFields.headers.revision, default: [] } },
  issuer: issuerFields,
  tenant: { settings: { revision: 1, parts: settingFields }, quotas: { revision: 1, parts: quotaFields } },
  'admin-token': {},
  member: {},
  webhook: {},
};

/** A change is in force when its call returns, so one that a running gateway would ignore is refused. */
export async function refuseIfIgnored({ changes }: Write, catalog: CatalogWriter): Promise<void> {
  const uses = changes.flatMap(({ resourceType, before, after }) => findNewUses(FIELDS[resourceType], before, after));
  if (uses.length === 0) return;
  const understood = commonRevision(await catalog.likelyGateways());
  const ignored = uses.find(({ revision }) => revision > understood);
  if (!ignored) return;
  throw new ConflictException(
    `A gateway of an earlier release is running, and would ignore ${ignored.name}. Upgrade every gateway first.`,
  );
}
