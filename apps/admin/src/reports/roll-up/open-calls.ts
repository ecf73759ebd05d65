import { DAY, HOUR } from '#libs/policy';
import { type Batch, type Counts, type EndedCall, negated, type OpenedCall, type WalletDraw } from '#libs/usage';
import { chunksOf, findInChunks } from '../../platform/database/chunks.js';
import type { Queries } from '../../platform/database/database.js';
import type { OpenCall } from '../../platform/database/generated/client.js';
import { ofLiveTenants } from './live-tenants.js';

/** A ticket's end is remembered for this long after it would have lapsed. One that is told later, and is not known, is a repeat. */
const ENDED_KEPT_MS = HOUR;
/** Only a gateway can settle a ticket, and none may be running. */
export const UNSETTLED_KEPT_MS = 7 * DAY;
/** A gateway that was taken for dead may only have been cut off. */
const ESTIMATED_KEPT_MS = 90 * DAY;
const ROWS_A_STEP = 20_000;

const toDate = (time: number | undefined) => (time === undefined ? null : new Date(time));
const countsIn = ({ data }: Pick<OpenCall, 'data'>) => JSON.parse(data!) as Counts[];

/** What long calls add to the counts, and to the ledger of credits. */
export interface Additions {
  counts: Counts[];
  draws: WalletDraw[];
}

/** What the ledger has of a call in this state. If its gateway has died, it has paid what it held, unless it was never let through. */
function drawsIn(call: Pick<OpenCall, 'state' | 'data' | 'draws'>): WalletDraw[] {
  const draws = JSON.parse(call.draws ?? '[]') as WalletDraw[];
  if (call.state === 'open' || draws.length === 0) return draws;
  return call.state === 'estimated' && countsIn(call).length > 0 ? draws.map((draw) => ({ ...draw, held: 0 })) : [];
}

const takenBack = (draw: WalletDraw): WalletDraw => ({ ...draw, amount: -draw.amount, held: -(draw.held ?? 0) });

async function save(db: Queries, rows: OpenCall[], ifKnown: 'keep' | 'replace'): Promise<void> {
  for (const some of chunksOf(rows, 1000)) {
    await db.$executeRaw`
      INSERT INTO "OpenCall" SELECT * FROM json_populate_recordset(NULL::"OpenCall", ${JSON.stringify(some)}::json)
      ON CONFLICT (id) DO UPDATE SET state = excluded.state, data = excluded.data, "keptUntil" = excluded."keptUntil"
      WHERE ${ifKnown === 'replace'}`;
  }
}

function openRow({ id, tenantId, lapsesAt, stub, rows, draws }: OpenedCall, recorderId: string): OpenCall {
  const keptUntil = toDate(lapsesAt && lapsesAt + UNSETTLED_KEPT_MS);
  const data = stub ?? JSON.stringify(rows ?? []);
  return {
    id,
    tenantId,
    state: 'open',
    recorderId: stub ? null : recorderId,
    lapsesAt: toDate(lapsesAt),
    data,
    keptUntil,
    draws: draws ? JSON.stringify(draws) : null,
  };
}

function endedRow({ id, tenantId, lapsesAt }: EndedCall, now: number): OpenCall {
  const keptUntil = new Date(Math.max(lapsesAt ?? 0, now) + ENDED_KEPT_MS);
  return {
    id,
    tenantId,
    state: 'ended',
    recorderId: null,
    lapsesAt: toDate(lapsesAt),
    data: null,
    keptUntil,
    draws: null,
  };
}

/** Notes the long calls that batches have opened and ended. Resolves to what they add: each only once. */
export async function followLongCalls(
  db: Queries,
  batches: Batch[],
  countedUntil: number,
  now: number,
): Promise<Additions> {
  const all = batches.flatMap(({ opened, ended }) => [...opened, ...ended]);
  if (all.length === 0) return { counts: [], draws: [] };
  const isLive = await ofLiveTenants(db, all, (call) => call.at);
  const isRemembered = ({ lapsesAt = Infinity }: OpenedCall) => lapsesAt + ENDED_KEPT_MS >= countedUntil;
  const endings = new Map(
    batches
      .flatMap(({ ended }) => ended.filter(isLive))
      .toReversed()
      .map((call) => [call.id, call]),
  );
  const opened = batches.flatMap(({ opened, recorderId }) =>
    opened
      .filter((call) => isLive(call) && isRemembered(call) && !endings.has(call.id))
      .map((call) => openRow(call, recorderId)),
  );
  const paidIds = opened.flatMap(({ id, draws }) => (draws ? id : []));
  const stored = await findInChunks([...endings.keys(), ...paidIds], (ids) =>
    db.openCall.findMany({ where: { id: { in: ids } } }),
  );
  const known = new Map(stored.map((row) => [row.id, row]));
  const newlyOpened = [...new Map(opened.map((row) => [row.id, row])).values()].filter(({ id }) => !known.has(id));
  await save(db, newlyOpened, 'keep');

  const fresh = [...endings.values()].filter((call) =>
    known.has(call.id) ? known.get(call.id)!.state !== 'ended' : isRemembered(call),
  );
  await save(
    db,
    fresh.map((call) => endedRow(call, now)),
    'replace',
  );
  const replaced = fresh.flatMap(({ id }) => known.get(id) ?? []);
  const estimates = replaced.filter(({ state }) => state === 'estimated').flatMap(countsIn);
  // Redis may have drawn again for an end that is told twice. Its wallet then needs a snapshot, and the ledger nothing.
  const repeats = batches.flatMap(({ ended }) => ended.flatMap(({ draws = [] }) => draws));
  return {
    counts: [...fresh.flatMap(({ rows }) => rows), ...estimates.map(negated)],
    draws: [
      ...newlyOpened.flatMap(drawsIn),
      ...replaced.flatMap(drawsIn).map(takenBack),
      ...fresh.flatMap(({ draws = [] }) => draws),
      ...repeats.map((draw) => ({ ...draw, amount: 0 })),
    ],
  };
}

/** Resolves to what the calls that were open on these recorders add, at their estimates. */
export async function estimateOpenCalls(db: Queries, recorderIds: string[], now: number): Promise<Additions> {
  if (recorderIds.length === 0) return { counts: [], draws: [] };
  const rows = await db.openCall.updateManyAndReturn({
    where: { keptUntil: null, recorderId: { in: recorderIds } },
    data: { state: 'estimated', keptUntil: new Date(now + ESTIMATED_KEPT_MS) },
    select: { state: true, data: true, draws: true },
  });
  const held = rows.flatMap((row) => drawsIn({ ...row, state: 'open' }));
  return { counts: rows.flatMap(countsIn), draws: [...held.map(takenBack), ...rows.flatMap(drawsIn)] };
}

/** Resolves to how many rows went. It goes by what has been counted, so that no backlog can bring a forgotten ticket's end. */
export function forgetOldCalls(db: Queries): Promise<number> {
  return db.$executeRaw`
    DELETE FROM "OpenCall" WHERE id = ANY(ARRAY(
      SELECT id FROM "OpenCall" WHERE "keptUntil" < (SELECT "countedUntil" FROM "UsageState")
      LIMIT ${ROWS_A_STEP} FOR UPDATE SKIP LOCKED))`;
}
