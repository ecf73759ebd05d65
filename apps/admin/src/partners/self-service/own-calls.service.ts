import { Injectable } from '@nestjs/common';
import { isHiddenRoute } from '#libs/policy';
import { Database } from '../../platform/database/database.js';
import { CallsService } from '../../reports/calls/calls.service.js';
import { loadRouter } from '../../resources/upstreams/load-router.js';
import { askerOf, type Consumer } from './consumer.guard.js';
import type { OwnCallsQuery } from './self-service.schemas.js';

const MOST_LABELS_IN_QUERY = 1000;

/** Named one by one, so that a field that admins gain does not reach consumers by itself. */
const SHOWN_FIELDS = [
  ...([
    'time',
    'requestId',
    'consumerApiKeyId',
    'keyName',
    'method',
    'path',
    'endpoint',
    'operation',
    'status',
  ] as const),
  ...(['outcome', 'rule', 'reason', 'cost', 'responseTimeMs', 'represents'] as const),
];

@Injectable()
export class OwnCallsService {
  constructor(
    private readonly database: Database,
    private readonly calls: CallsService,
  ) {}

  async list(consumer: Consumer, query: OwnCallsQuery) {
    const { tenantId, consumerApiKeyId, customer } = consumer;
    const router = await loadRouter(this.database, tenantId);
    const ofCustomer = customer ? [{ customerId: customer.customerId, at: { gte: customer.createdAt } }] : [];
    const own = { OR: [{ consumerApiKeyId }, ...ofCustomer] };
    const hidden = router.endpoints.filter((endpoint) => endpoint.hidden).map(({ route }) => route);
    const shown = { OR: [{ endpoint: null }, { endpoint: { notIn: hidden.slice(0, MOST_LABELS_IN_QUERY) } }] };
    const { apiCalls, nextCursor } = await this.calls.list(tenantId, query, { AND: [own, shown] });
    const labelOf = (label: string | null) =>
      label && router.hasHidden && isHiddenRoute(label, router) ? null : label;
    return {
      ...askerOf(consumer),
      // A call has no such label if its key was barred, or its endpoint was declared later.
      apiCalls: apiCalls
        .filter(({ method, path }) => !router.route(method, path)?.endpoint?.hidden)
        .map((call) => ({ ...call, endpoint: labelOf(call.endpoint) }))
        .map((call) => Object.fromEntries(SHOWN_FIELDS.map((field) => [field, call[field]]))),
      nextCursor,
    };
  }
}
