import type { EventType } from '#libs/policy';
import { fromEpochMs, numbers, texts } from '../../platform/database/columns.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import type { WebhookEvent } from '../webhooks/queue.js';

/** An event, unless it has been announced already. */
export interface News extends WebhookEvent {
  type: EventType;
  tenantId: string;
  /** Equal for two sightings of one thing. Stored data. */
  name: string;
  /** Epoch milliseconds, from when the same is news again. */
  quietUntil: number;
  /** Whether a later sighting moves that on, as when a ban outlasts its window. */
  prolongs?: boolean;
}

const idOf = ({ tenantId, name }: Pick<News, 'tenantId' | 'name'>) => `${tenantId}/${name}`;

/** Gives those that are new, and remembers them. Call it under the announcer's lock. */
export async function keepNew(db: Queries, sightings: News[]): Promise<News[]> {
  const namesOf = (rows: News[]) =>
    Prisma.sql`${texts(rows, (row) => row.tenantId)}, ${texts(rows, (row) => row.name)}`;
  const known = await db.$queryRaw<{ tenantId: string; name: string; quietUntil: Date }[]>`
    SELECT * FROM "Announcement" WHERE ("tenantId", name) IN (SELECT * FROM unnest(${namesOf(sightings)}))`;
  const quietUntil = new Map(known.map((row) => [idOf(row), row.quietUntil.getTime()]));
  const changed = new Map<string, News>();
  const fresh: News[] = [];
  for (const news of sightings.toSorted((a, b) => a.at.getTime() - b.at.getTime())) {
    const until = quietUntil.get(idOf(news)) ?? 0;
    if (news.at.getTime() >= until) fresh.push(news);
    else if (!news.prolongs || news.quietUntil <= until) continue;
    quietUntil.set(idOf(news), news.quietUntil);
    changed.set(idOf(news), news);
  }
  const rows = [...changed.values()];
  await db.$executeRaw`
    INSERT INTO "Announcement" ("tenantId", name, "quietUntil")
    SELECT tenant, name, ${fromEpochMs(Prisma.sql`until`)}
    FROM unnest(${namesOf(rows)}, ${numbers(rows, (row) => row.quietUntil)}) AS news(tenant, name, until)
    ON CONFLICT ("tenantId", name) DO UPDATE SET "quietUntil" = excluded."quietUntil"`;
  return fresh;
}
