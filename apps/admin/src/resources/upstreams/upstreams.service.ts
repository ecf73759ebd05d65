import { BadRequestException, ConflictException, Injectable } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import { canonicalPrefix, findUpstreamFaults, protocolDefaults, withUrl } from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import { findInChunks } from '../../platform/database/chunks.js';
import { Database, type Queries } from '../../platform/database/database.js';
import type { Upstream } from '../../platform/database/generated/client.js';
import { idTaken, notFound, type PathOf, refuseFaults } from '../../platform/http/errors.js';
import { type Listing, listRows } from '../../platform/http/list-rows.js';
import { mergePatch } from '../../platform/http/resource-fields.js';
import { type Columns, deleteRows, saveRows, type Table } from '../../platform/writes/save-rows.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { toColumns } from '../field-forms.js';
import { missingPlan } from '../missing.js';
import { generationOf } from '../quota/generations.js';
import { withWarnings } from '../review.js';
import { checkTargets } from './check-targets.js';
import { UpstreamSecrets } from './upstream-secrets.js';
import { publishUpstreamPlans } from './upstream-plans.js';
import {
  type CreateUpstream,
  plainUpstreamFields,
  showUpstream,
  type UpdateUpstream,
  type UpstreamQuery,
} from './upstreams.schemas.js';

// A gateway holds all of a tenant's upstreams as one entry, and reads it again when one of them changes.
const MAX_UPSTREAMS = 5000;
const MAX_ENDPOINTS = 50_000;
const MAX_MEBIBYTES = 16;

const isReplaced = (old: string | null, next: string | null) => old !== null && next !== null && old !== next;

const UPSTREAMS: Table<Upstream> & Listing<Upstream> = {
  name: 'Upstream',
  idColumn: 'upstreamId',
  resourceType: 'upstream',
  entryName: entryName.tenant,
  show: showUpstream,
  unshown: (before, after) => ({
    ...(isReplaced(before.apiKey, after.apiKey) && { apiKeyReplaced: true }),
    ...(isReplaced(before.headers, after.headers) && { headersReplaced: true }),
  }),
  searched: ['url', 'pathPrefix'],
  largeColumns: ['endpoints', 'operations'],
};

/** What the limits need to know of an upstream. */
type Outline = Pick<Upstream, 'upstreamId' | 'pathPrefix'> & { endpoints: number; bytes: number };

function outlineOf(upstream: Columns<Upstream>): Outline {
  const { upstreamId, pathPrefix, url, targets, endpoints, operations, headers } = upstream;
  return {
    upstreamId,
    pathPrefix,
    endpoints: (endpoints as unknown[]).length,
    bytes: Buffer.byteLength(
      url +
        [targets, endpoints, operations].map((list) => (list ? JSON.stringify(list) : '')).join('') +
        (headers ?? ''),
    ),
  };
}

/** Postgres measures them, so that a small edit does not load a large tenant. */
const outlinesBesides = ({ db, tenantId }: Write, ids: string[]) => db.$queryRaw<Outline[]>`
  SELECT "upstreamId", "pathPrefix", json_array_length(endpoints) AS endpoints, octet_length(concat(url, targets, endpoints, operations, headers)) AS bytes
  FROM "Upstream" WHERE "tenantId" = ${tenantId} AND "upstreamId" NOT IN (SELECT unnest(${ids}::text[]))`;

function checkTogether(upstreams: Outline[]): void {
  const endpoints = upstreams.reduce((sum, upstream) => sum + upstream.endpoints, 0);
  const mebibytes = upstreams.reduce((sum, upstream) => sum + upstream.bytes, 0) / 1024 / 1024;
  if (upstreams.length > MAX_UPSTREAMS || endpoints > MAX_ENDPOINTS || mebibytes > MAX_MEBIBYTES) {
    const most = `${MAX_UPSTREAMS} upstreams, with ${MAX_ENDPOINTS} endpoints and ${MAX_MEBIBYTES} MiB of JSON between them`;
    throw new BadRequestException(`A tenant may have at most ${most}.`);
  }
  const owners = new Map<string, string>();
  for (const { upstreamId, pathPrefix } of upstreams) {
    const owner = owners.get(canonicalPrefix(pathPrefix));
    if (owner) {
      const advice = `give "${upstreamId}" another pathPrefix`;
      throw new ConflictException(`The upstream "${owner}" already serves ${pathPrefix}: ${advice}.`);
    }
    owners.set(canonicalPrefix(pathPrefix), upstreamId);
  }
}

async function findPlanFaults({ db, tenantId }: Write, upstreams: CreateUpstream[], planIds: string[]) {
  const plans = await findInChunks(planIds, (ids) =>
    db.plan.findMany({ where: { tenantId, rateLimitId: { in: ids } }, select: { rateLimitId: true } }),
  );
  const known = new Set(plans.map((plan) => plan.rateLimitId));
  return upstreams.map(({ rateLimitId }) =>
    rateLimitId && !known.has(rateLimitId) ? [{ path: 'rateLimitId', message: missingPlan(rateLimitId) }] : [],
  );
}

/** A new `url` alone replaces the targets. Beside `targets`, the stored one is only what a GET has shown. */
function newAddress(stored: Upstream, { url = stored.url, targets }: UpdateUpstream): object {
  if (url === stored.url) return targets?.length ? { url: null } : {};
  return targets === undefined ? { targets: null } : {};
}

@Injectable()
export class UpstreamsService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    private readonly secrets: UpstreamSecrets,
  ) {}

  async list(tenantId: string, query: UpstreamQuery) {
    const { rows, rest } = await listRows(this.database, UPSTREAMS, query, {
      tenantId,
      rateLimitId: query.rateLimitId,
    });
    return { upstreams: rows.map(showUpstream), ...rest };
  }

  async read(tenantId: string, upstreamId: string, db: Queries = this.database) {
    const upstream = await db.upstream.findFirst({ where: { tenantId, upstreamId } });
    if (!upstream) throw notFound('upstream', upstreamId);
    return upstream;
  }

  create(tenantId: string, actor: Actor, upstream: CreateUpstream) {
    const { upstreamId } = upstream;
    return this.writes.run(tenantId, actor, async (write) => {
      if (await write.db.upstream.count({ where: { tenantId, upstreamId } })) throw idTaken('upstream', upstreamId);
      return withWarnings(write, showUpstream((await this.save(write, [upstream]))[0]!));
    });
  }

  update(tenantId: string, actor: Actor, upstreamId: string, { apiKey, headers, ...patch }: UpdateUpstream) {
    return this.writes.runOn(tenantId, actor, ['upstream', upstreamId], async (write) => {
      const stored = await this.read(tenantId, upstreamId, write.db);
      // A timeout that nobody chose follows the protocol.
      const timeout = stored.timeout === protocolDefaults(stored.protocol).timeout ? undefined : stored.timeout;
      const fields = { ...stored, timeout, headers: undefined };
      const merged = mergePatch(fields, { ...patch, ...newAddress(stored, patch) }) as CreateUpstream;
      return withWarnings(write, showUpstream((await this.save(write, [{ ...merged, apiKey, headers }]))[0]!));
    });
  }

  delete(tenantId: string, actor: Actor, upstreamId: string) {
    return this.writes.runOn(tenantId, actor, ['upstream', upstreamId], async (write) => {
      await this.remove(write, [await this.read(tenantId, upstreamId, write.db)]);
      return { upstreamId, message: 'The upstream was deleted.' };
    });
  }

  /** Creates or replaces any number of upstreams. One without `apiKey` or `headers` keeps those that it has. */
  async save(write: Write, upstreams: CreateUpstream[], pathOf?: PathOf): Promise<Upstream[]> {
    const { db, tenantId } = write;
    const ids = upstreams.map((upstream) => upstream.upstreamId);
    const existing = await findInChunks(ids, (chunk) =>
      db.upstream.findMany({ where: { tenantId, upstreamId: { in: chunk } } }),
    );
    const stored = new Map(existing.map((upstream) => [upstream.upstreamId, upstream]));
    const planIds = [...new Set(upstreams.flatMap(({ rateLimitId }) => rateLimitId ?? []))];
    refuseFaults(await findPlanFaults(write, upstreams, planIds), pathOf);
    refuseFaults(upstreams.map(findUpstreamFaults), pathOf);
    const wanted = upstreams.map((upstream) => {
      const before = stored.get(upstream.upstreamId);
      // One that takes a deleted upstream's id does not get its counters.
      const generation = before?.generation ?? (upstream.rateLimitId ? generationOf(write) : null);
      const fields = plainUpstreamFields(upstream.protocol);
      const columns = toColumns<Pick<Upstream, keyof typeof fields>>(fields, withUrl(upstream));
      return { ...this.secrets.toStore(tenantId, upstream, before), generation, ...columns };
    });
    checkTogether([...(await outlinesBesides(write, ids)), ...wanted.map(outlineOf)]);
    const saved = await saveRows(write, UPSTREAMS, existing, wanted);
    await checkTargets(write, stored, saved);
    if (saved.some((row) => row !== stored.get(row.upstreamId))) await publishUpstreamPlans(write, planIds);
    return saved;
  }

  remove(write: Write, upstreams: Upstream[]): Promise<void> {
    if (upstreams.some(({ healthCheck }) => healthCheck)) write.publish(entryName.watch());
    return deleteRows(write, UPSTREAMS, upstreams);
  }
}
