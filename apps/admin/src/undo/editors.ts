import { Injectable } from '@nestjs/common';
import type { z } from 'zod';
import { patchBetween, type Warning } from '#libs/policy';
import { showWebhook, updateWebhookSchema } from '../partners/webhooks/webhooks.schemas.js';
import { WebhooksService } from '../partners/webhooks/webhooks.service.js';
import type { Actor } from '../platform/auth/access.js';
import { parseInput } from '../platform/http/validation.js';
import type { ResourceType } from '../platform/resource-types.js';
import { showToken, updateTokenSchema } from '../resources/admin-tokens/admin-tokens.schemas.js';
import { AdminTokensService } from '../resources/admin-tokens/admin-tokens.service.js';
import { createCustomerSchema, showCustomer, updateCustomerSchema } from '../resources/customers/customers.schemas.js';
import { CustomersService } from '../resources/customers/customers.service.js';
import { createIssuerSchema, showIssuer, updateIssuerSchema } from '../resources/issuers/issuers.schemas.js';
import { IssuersService } from '../resources/issuers/issuers.service.js';
import { showKey, updateKeySchema } from '../resources/keys/keys.schemas.js';
import { KeysService } from '../resources/keys/keys.service.js';
import { createPlanSchema, showPlan, updatePlanSchema } from '../resources/plans/plans.schemas.js';
import { PlansService } from '../resources/plans/plans.service.js';
import { updateTenantSchema } from '../resources/tenants/tenants.schemas.js';
import { TenantsService } from '../resources/tenants/tenants.service.js';
import { createUpstreamSchema, showUpstream, updateUpstreamSchema } from '../resources/upstreams/upstreams.schemas.js';
import { UpstreamsService } from '../resources/upstreams/upstreams.service.js';
import { createMemberSchema, showMember, updateMemberSchema } from '../resources/members/members.schemas.js';
import { MembersService } from '../resources/members/members.service.js';

export type Snapshot = Record<string, unknown>;
type Answer = Promise<object & { warnings?: Warning[] }>;

/** One kind of resource, handled through the same checks and writes as its own routes. */
export interface Editor {
  read(tenantId: string, id: string): Promise<Snapshot>;
  /** The fields of a snapshot that can be written. */
  editable(snapshot: Snapshot): Snapshot;
  update(tenantId: string, actor: Actor, id: string, stored: Snapshot, wanted: Snapshot): Answer;
  /** Only for a resource that is whole without a secret. */
  create?(tenantId: string, actor: Actor, snapshot: Snapshot): Answer;
  delete?(tenantId: string, actor: Actor, id: string): Answer;
}

interface Service<Row, Patch> {
  read(tenantId: string, id: string): Promise<Row>;
  update(tenantId: string, actor: Actor, id: string, patch: Patch): Answer;
  delete(tenantId: string, actor: Actor, id: string): Answer;
}

const fieldsOf = (schema: z.ZodObject) => (snapshot: Snapshot) =>
  Object.fromEntries(Object.entries(snapshot).filter(([name]) => name in schema.shape));

const editorOf = <Row, Schema extends z.ZodObject>(
  service: Service<Row, z.output<Schema>>,
  show: (row: Row) => Snapshot,
  schema: Schema,
): Editor => ({
  read: async (tenantId, id) => show(await service.read(tenantId, id)),
  editable: fieldsOf(schema),
  update: (tenantId, actor, id, stored, wanted) =>
    service.update(tenantId, actor, id, parseInput(schema, patchBetween(stored, wanted))),
  delete: (tenantId, actor, id) => service.delete(tenantId, actor, id),
});

const creatorOf =
  <Schema extends z.ZodObject>(
    service: { create(tenantId: string, actor: Actor, fields: z.output<Schema>): Answer },
    schema: Schema,
  ): Editor['create'] =>
  (tenantId, actor, snapshot) =>
    service.create(tenantId, actor, parseInput(schema, fieldsOf(schema)(snapshot)));

/** A tenant's PATCH merges `settings` and `quotas` by key. */
function tenantPatch(stored: Snapshot, wanted: Snapshot) {
  const patch = patchBetween(stored, wanted);
  for (const part of ['settings', 'quotas'])
    if (part in patch) patch[part] = patchBetween(stored[part] ?? {}, wanted[part] ?? {});
  return parseInput(updateTenantSchema, patch);
}

@Injectable()
export class Editors {
  readonly byType: Record<ResourceType, Editor>;

  constructor(
    plans: PlansService,
    keys: KeysService,
    customers: CustomersService,
    upstreams: UpstreamsService,
    issuers: IssuersService,
    webhooks: WebhooksService,
    tokens: AdminTokensService,
    members: MembersService,
    tenants: TenantsService,
  ) {
    this.byType = {
      'rate-limit': {
        ...editorOf(plans, showPlan, updatePlanSchema.pick({ description: true, rules: true })),
        create: creatorOf(plans, createPlanSchema),
      },
      customer: {
        ...editorOf(customers, showCustomer, updateCustomerSchema),
        create: creatorOf(customers, createCustomerSchema),
      },
      upstream: {
        ...editorOf(upstreams, showUpstream, updateUpstreamSchema),
        create: creatorOf(upstreams, createUpstreamSchema),
      },
      issuer: { ...editorOf(issuers, showIssuer, updateIssuerSchema), create: creatorOf(issuers, createIssuerSchema) },
      member: { ...editorOf(members, showMember, updateMemberSchema), create: creatorOf(members, createMemberSchema) },
      'consumer-api-key': editorOf(keys, showKey, updateKeySchema),
      webhook: editorOf(webhooks, showWebhook, updateWebhookSchema),
      'admin-token': editorOf(tokens, showToken, updateTokenSchema),
      tenant: {
        read: (tenantId) => tenants.read(tenantId),
        editable: fieldsOf(updateTenantSchema),
        update: (tenantId, actor, _id, stored, wanted) => tenants.update(tenantId, actor, tenantPatch(stored, wanted)),
      },
    };
  }
}
