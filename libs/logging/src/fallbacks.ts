import { FALLBACK_MESSAGES, type FallbackKind, LOSSES, WITH_NAMES } from './fallback-kinds.js';
import type { Logger } from './logger.js';

const SHOWN_MS = 3_600_000;
const MAX_SHOWN = 20;
/** A cause that returns after this long is news again. */
const QUIET_MS = 600_000;
const MAX_CAUSES_PER_KIND = 10;
const MAX_CAUSE_LENGTH = 300;
const OTHER_CAUSES = 'several other causes';

export interface Fallback {
  kind: string;
  message: string;
  cause: string;
  count: number;
  lastAt: string;
}

interface Episode {
  cause: string;
  count: number;
  lastAt: number;
  isOver: boolean;
}

const describe = (cause: unknown) =>
  (cause instanceof Error ? cause.message || (cause as NodeJS.ErrnoException).code || cause.name : String(cause))
    .trim()
    .slice(0, MAX_CAUSE_LENGTH);

const byLogger = new WeakMap<Logger, Fallbacks>();

/** Where an error goes when it is caught and work goes on: each cause is logged once, counted, and kept for `/status`. */
export class Fallbacks {
  /** Since the process started. */
  readonly totals = new Map<FallbackKind, number>();
  private readonly episodes = new Map<FallbackKind, Map<string, Episode>>();

  private constructor(private readonly logger: Logger) {}

  /** An app has one logger, so whatever can log can reach the app's fallbacks. */
  static of(logger: Logger): Fallbacks {
    if (!byLogger.has(logger)) byLogger.set(logger, new Fallbacks(logger));
    return byLogger.get(logger)!;
  }

  note(kind: FallbackKind, cause: unknown, count = 1): void {
    const now = Date.now();
    const episode = this.episodeOf(kind, describe(cause), now);
    if (episode.isOver || now - episode.lastAt > QUIET_MS) {
      const level = LOSSES.includes(kind) ? 'error' : 'warn';
      this.logger[level]({ fallback: kind, cause: episode.cause }, FALLBACK_MESSAGES[kind]);
    }
    episode.count += count;
    episode.lastAt = now;
    episode.isOver = false;
    this.totals.set(kind, (this.totals.get(kind) ?? 0) + count);
  }

  /** For a fallback with a clear end. If it was under way, logs `news`, and its next start is logged again. */
  end(kind: FallbackKind, news: string): void {
    const underWay = [...(this.episodes.get(kind)?.values() ?? [])].filter((episode) => !episode.isOver);
    for (const episode of underWay) episode.isOver = true;
    if (underWay.length > 0) this.logger.info(news);
  }

  /** Those of the last hour, the latest first. */
  recent(): Fallback[] {
    return [...this.episodes]
      .flatMap(([kind, episodes]) => [...episodes.values()].map((episode) => ({ kind, ...episode })))
      .filter(({ lastAt }) => Date.now() - lastAt < SHOWN_MS)
      .sort((a, b) => b.lastAt - a.lastAt)
      .slice(0, MAX_SHOWN)
      .map(({ kind, cause, count, lastAt }) => {
        return { kind, message: FALLBACK_MESSAGES[kind], cause, count, lastAt: new Date(lastAt).toISOString() };
      });
  }

  private episodeOf(kind: FallbackKind, cause: string, now: number): Episode {
    if (!this.episodes.has(kind)) this.episodes.set(kind, new Map());
    const episodes = this.episodes.get(kind)!;
    // Causes that differ only in a slot, a port or a duration are one.
    let id = WITH_NAMES.includes(kind) ? cause : cause.replace(/\d+/g, '0');
    if (!episodes.has(id)) {
      for (const [oldId, { lastAt }] of episodes) if (now - lastAt >= SHOWN_MS) episodes.delete(oldId);
      if (episodes.size >= MAX_CAUSES_PER_KIND) id = cause = OTHER_CAUSES;
      if (!episodes.has(id)) episodes.set(id, { cause, count: 0, lastAt: now, isOver: true });
    }
    return episodes.get(id)!;
  }
}
