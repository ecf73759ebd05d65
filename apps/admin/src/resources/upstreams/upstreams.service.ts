import { BadRequestException, ConflictException, ForbiddenException, Injectable } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import { canonicalPrefix, DEFAULT_UPSTREAM_TIMEOUT } from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import { Database, type Queries } from '../../platform/database/database.js';
import type { Upstream } from '../../platform/database/generated/client.js';
import { idTaken, notFound } from '../../platform/http/errors.js';
import { type PageQuery, readCursor, rowsToFetch, searchIn, toPage } from '../../platform/http/paging.js';
import { mergePatch } from '../../platform/http/resource-fields.js';
import { type Columns, deleteRows, saveRows, type Table } from '../../platform/writes/save-rows.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { withWarnings } from '../review.js';
import { isAllowedHost } from './allowed-hosts.js';
import { type CreateUpstream, showUpstream, type UpdateUpstream } from './upstreams.schemas.js';

// A gateway holds all of a tenant's upstreams as one entry, and compiles it when one of them changes.
const MAX_UPSTREAMS = 5000;
const MAX_ENDPOINTS = 50_000;
const MAX_MEBIBYTES = 16;

const UPSTREAMS: Table<Upstream> = {
  name: 'Upstream',
  idColumn: 'upstreamId',
  resourceType: 'upstream',
  entryName: entryName.tenant,
  show: showUpstream,
};

function toColumns(upstream: CreateUpstream, stored: Upstream | undefined): Columns<Upstream> {
  const { upstreamId, url, pathPrefix = '/', stripPrefix = false, apiKey = stored?.apiKey ?? null } = upstream;
  const { timeout = DEFAULT_UPSTREAM_TIMEOUT, endpoints = [] } = upstream;
  return { upstreamId, url, pathPrefix, stripPrefix, apiKey, timeout, endpoints };
}

function checkTogether(upstreams: Columns<Upstream>[]): void {
  const endpoints = upstreams.reduce((sum, upstream) => sum + (upstream.endpoints as unknown[]).length, 0);
  const mebibytes = Buffer.byteLength(JSON.stringify(upstreams)) / 1024 / 1024;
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

async function checkHosts({ db, tenantId, actor }: Write, upstreams: Columns<Upstream>[]): Promise<void> {
  if (actor.role === 'root') return;
  const { upstreamHosts } = await db.tenant.findUniqueOrThrow({ where: { tenantId } });
  const stray = upstreams.find(({ url }) => !isAllowedHost(url, upstreamHosts));
  if (!stray) return;
  const fault = `The url of "${stray.upstreamId}" is on ${new URL(stray.url).host}`;
  const allowed = upstreamHosts.join(', ') || 'none yet';
  throw new ForbiddenException(`${fault}, outside the tenant's upstreamHosts (${allowed}), which the root token sets.`);
}

@Injectable()
export class UpstreamsService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
  ) {}

  async list(tenantId: string, query: PageQuery) {
    const fetched = await this.database.upstream.findMany({
      where: {
        tenantId,
        upstreamId: { gt: readCursor(query.cursor) },
        ...searchIn(query.q, 'upstreamId', 'url', 'pathPrefix'),
      },
      orderBy: { upstreamId: 'asc' },
      take: rowsToFetch(query),
    });
    const { rows, nextCursor } = toPage(fetched, query, (upstream) => upstream.upstreamId);
    return { upstreams: rows.map(showUpstream), nextCursor };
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

  update(tenantId: string, actor: Actor, upstreamId: string, { apiKey, ...patch }: UpdateUpstream) {
    return this.writes.run(tenantId, actor, async (write) => {
      const merged = mergePatch(await this.read(tenantId, upstreamId, write.db), patch) as CreateUpstream;
      return withWarnings(write, showUpstream((await this.save(write, [{ ...merged, apiKey }]))[0]!));
    });
  }

  delete(tenantId: string, actor: Actor, upstreamId: string) {
    return this.writes.run(tenantId, actor, async (write) => {
      await this.remove(write, [await this.read(tenantId, upstreamId, write.db)]);
      return { upstreamId, message: 'The upstream was deleted.' };
    });
  }

  /** Creates or replaces any number of upstreams. One without `apiKey` keeps the one it has, and null removes it. */
  async save(write: Write, upstreams: CreateUpstream[]): Promise<Upstream[]> {
    const existing = await write.db.upstream.findMany({ where: { tenantId: write.tenantId } });
    const stored = new Map(existing.map((upstream) => [upstream.upstreamId, upstream]));
    const wanted = upstreams.map((upstream) => toColumns(upstream, stored.get(upstream.upstreamId)));
    const repointed = wanted.filter(({ upstreamId, url }) => url !== stored.get(upstreamId)?.url);
    await checkHosts(write, repointed);
    for (const { upstreamId } of wanted) stored.delete(upstreamId);
    checkTogether([...stored.values(), ...wanted]);
    return saveRows(write, UPSTREAMS, existing, wanted);
  }

  remove(write: Write, upstreams: Upstream[]): Promise<void> {
    return deleteRows(write, UPSTREAMS, upstreams);
  }
}
