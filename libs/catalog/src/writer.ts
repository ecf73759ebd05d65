import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type RedisClient, type Script, withDeadline } from '#libs/redis';
import type { EntryChange } from './entries.js';
import { CATALOG_KEYS, catalogScript, ENTRIES_KEY, GATEWAYS_KEY, SILENT_MS, TRUST_MS } from './layout.js';
import { type GatewayDescription, type GatewayStatus, isLive } from './roster.js';

const CALL_DEADLINE_MS = 2000;
const STAGING_TTL_MS = 60_000;
const MAX_POLL_PAUSE_MS = 25;
const REMEMBER_EVERY_MS = 1000;

const publishScript = catalogScript('publish');
const swapScript = catalogScript('swap');
const surveyScript = catalogScript('survey');

const toJson = (value: EntryChange[1]) => (typeof value === 'string' ? value : JSON.stringify(value));

type StoredReport = [id: string, reportedAt: string, version: string, description: string];
type SurveyReply = [version: string, settled: number, now: number, reports: StoredReport[], complete: number];

/** The admin app's end of the catalog. Every call has a deadline, and rejects when Redis does not answer. */
export class CatalogWriter {
  /** After an outage the gateways' reports have lapsed, though the gateways have not: they get time to report again. */
  private settledAt = 0;
  /** A Redis that loses its data forgets its gateways, and one that is cut off does not report again. */
  private remembered = { at: -Infinity, reports: [] as StoredReport[] };
  /** As of the last survey. */
  silentGateways = 0;
  /** Likewise. False once an admin process of 0.1.0 has published, which leaves out the fields that it does not know. */
  isComplete = true;

  constructor(private readonly redis: RedisClient) {}

  /** Null when Redis has no catalog, or an older one than a gateway has seen. Either calls for a rebuild. */
  async version(): Promise<number | null> {
    const { version, gateways } = await this.survey();
    return version && gateways.every((gateway) => gateway.version <= Number(version)) ? Number(version) : null;
  }

  /** The live ones. */
  async gateways(): Promise<GatewayStatus[]> {
    return (await this.roster()).live;
  }

  /** The live ones or, while Redis is away, those that it last listed. Never rejects. */
  likelyGateways(): Promise<GatewayDescription[]> {
    return this.gateways().catch(() => this.lastListed());
  }

  /** Without asking Redis. The one that reported last comes first. */
  lastListed(): GatewayDescription[] {
    const latestFirst = this.remembered.reports.toSorted((a, b) => Number(b[1]) - Number(a[1]));
    return latestFirst.map((report) => JSON.parse(report[3]) as GatewayDescription);
  }

  /** Those that report, and those that stopped without signing off. */
  async roster(): Promise<{ live: GatewayStatus[]; silent: GatewayStatus[] }> {
    const { reports, all } = await this.survey(true);
    const described = all.map((report, at) => ({ ...(JSON.parse(reports[at]![3]) as GatewayDescription), ...report }));
    return { live: described.filter(isLive), silent: described.filter((gateway) => !isLive(gateway)) };
  }

  /** Resolves to whether there was such a silent gateway. */
  async dismiss(gatewayId: string): Promise<boolean> {
    if (!(await this.roster()).silent.some((gateway) => gateway.gatewayId === gatewayId)) return false;
    await withDeadline(this.redis.hdel(GATEWAYS_KEY, gatewayId), CALL_DEADLINE_MS);
    return true;
  }

  /** Resolves to the new version, or to null, with nothing changed, when Redis is not at the expected one. */
  async publish(expectedVersion: number, changes: EntryChange[]): Promise<number | null> {
    const next = expectedVersion + 1;
    const names = JSON.stringify(changes.map(([name]) => name));
    const pairs = changes.flatMap(([name, value]) => [name, value ? toJson(value) : '']);
    return (await this.call(publishScript, [expectedVersion, next, names, ...pairs])) ? next : null;
  }

  /** Builds a whole catalog aside and swaps it in. `lastVersion` is 0 or null if none was ever published. */
  async rebuild(lastVersion: number | null, batches: AsyncIterable<EntryChange[]>): Promise<number> {
    await this.recallGateways();
    const before = await this.survey();
    const staging = `${ENTRIES_KEY}:${randomUUID()}`;
    let staged = 0;
    for await (const batch of batches) {
      const pairs = batch.flatMap(([name, value]) => (value ? [name, toJson(value)] : []));
      if (pairs.length === 0) continue;
      const writes = Promise.all([this.redis.hset(staging, pairs), this.redis.pexpire(staging, STAGING_TTL_MS)]);
      staged += (await withDeadline(writes, CALL_DEADLINE_MS))[0];
    }

    // Versions only rise, even over a restored Postgres, and the jump tells gateways that they have missed something.
    const seen = [lastVersion ?? 0, Number(before.version), ...before.gateways.map((gateway) => gateway.version)];
    const next = Math.max(Date.now() * 1000, ...seen) + 2;
    // Reports may have been lost with the catalog. Within TRUST_MS each gateway reports again or distrusts its cache.
    const settlingMs = lastVersion ? TRUST_MS : 0;
    if (await this.call(swapScript, [before.version, next, staged, settlingMs], staging)) return next;
    throw new Error('Redis changed while its catalog was being rebuilt');
  }

  /** Whether every live gateway applies the version within the deadline. Never rejects. */
  async confirmed(version: number, deadlineMs: number): Promise<boolean> {
    const giveUpAt = performance.now() + deadlineMs;
    const timeLeft = () => Math.max(1, Math.ceil(giveUpAt - performance.now()));
    for (let pause = 1; performance.now() < giveUpAt; pause = Math.min(pause + 1, MAX_POLL_PAUSE_MS)) {
      const survey = await withDeadline(this.survey(), timeLeft()).catch(() => undefined);
      const holdsIt = survey?.settled && Number(survey.version) >= version;
      if (holdsIt && survey.gateways.every((gateway) => gateway.version >= version)) return true;
      await sleep(Math.min(pause, timeLeft()));
    }
    return false;
  }

  private async survey(described = performance.now() - this.remembered.at > REMEMBER_EVERY_MS) {
    const args = [SILENT_MS, described ? 'described' : ''];
    const [version, settled, now, reports, complete] = await this.call<SurveyReply>(surveyScript, args);
    const all = reports.map(([gatewayId, reportedAt, applied]) => {
      return { gatewayId, version: Number(applied), silentMs: now - Number(reportedAt) };
    });
    const gateways = all.filter(isLive);
    this.silentGateways = all.length - gateways.length;
    this.isComplete = complete === 1;
    if (version && described) this.remembered = { at: performance.now(), reports };
    else if (version) this.forgetAllBut(reports);
    return { version, settled: settled === 1 && performance.now() >= this.settledAt, gateways, all, reports };
  }

  private forgetAllBut(reports: StoredReport[]): void {
    const ids = new Set(reports.map(([id]) => id));
    this.remembered.reports = this.remembered.reports.filter(([id]) => ids.has(id));
  }

  private async recallGateways(): Promise<void> {
    const recalling = this.remembered.reports.map(([id, ...report]) =>
      this.redis.hsetnx(GATEWAYS_KEY, id, report.join(' ')),
    );
    await withDeadline(Promise.all(recalling), CALL_DEADLINE_MS);
  }

  private async call<Reply = number>(script: Script, args: (string | number)[], ...moreKeys: string[]): Promise<Reply> {
    try {
      const keys = [...CATALOG_KEYS, ...moreKeys];
      const reply = await withDeadline(script.run<Reply>(this.redis, keys, args), CALL_DEADLINE_MS);
      if (this.settledAt === Infinity) this.settledAt = performance.now() + TRUST_MS;
      return reply;
    } catch (error) {
      this.settledAt = Infinity;
      throw error;
    }
  }
}
