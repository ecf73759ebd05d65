import { KEY_PREFIX } from '#libs/redis';
import type { SampledCall } from './call.js';
import type { WalletDraw } from './draws.js';
import type { EndedCall, Loss, OpenedCall } from './open-calls.js';

const PREFIX = `${KEY_PREFIX}{usage}:`;
/** A stream of batches, each in a field `batch`. Reading starts at its head, so there is no position to lose. */
export const BATCHES_KEY = `${PREFIX}batches`;
/** The size of the batches in the stream. */
export const BYTES_KEY = `${PREFIX}bytes`;
/** A hash: how far each recorder has got. lua/append.lua gives the form. */
export const RECORDERS_KEY = `${PREFIX}recorders`;
/** Only rises, unless Redis loses data. */
export const WATERMARK_KEY = `${PREFIX}watermark`;
export const USAGE_KEYS = [BATCHES_KEY, BYTES_KEY, RECORDERS_KEY];

export const FORMAT_VERSION = 1;

/** Where each value stands in a row of `counts`. The first six are indexes into `names`. */
export const TENANT = 0;
export const KEY = 1;
export const CUSTOMER = 2;
export const PLAN = 3;
export const ENDPOINT = 4;
export const RULE = 5;
/** Milliseconds from `origin` to the row's latest call. All calls of a row fall in one minute. */
export const LAST_AT = 6;
export const ADMITTED = 7;
export const REFUSED = 8;
/** This and the rest are of admitted calls only. */
export const SHADOW_REFUSED = 9;
export const FAILED = 10;
export const COST = 11;
export const TOTAL_MICROS = 12;
export const MAX_MICROS = 13;
export const ROW_WIDTH = 14;

export interface EncodedCounts {
  /** The start of a minute, in epoch milliseconds. */
  origin: number;
  /** Starts with the empty string, which stands for "none". */
  names: string[];
  counts: number[];
  /** For each use of a unit: where its row starts in `counts`, the index of the unit's name, the amount and the overage. */
  units?: number[];
  /** For each of those uses, the part of its amount that is an estimate. */
  estimates?: number[];
  /** For each row whose cost is not all billable: where it starts in `counts`, and the rest. */
  unbilled?: number[];
  /** For each row that has a `billedAt`: where it starts in `counts`, and that. */
  billed?: number[];
  /** From 0.2.0, for each row that starts within its minute, at a billing anchor: where it starts in `counts`, and when after `origin`. */
  starts?: number[];
}

/** What travels, as JSON. */
export interface EncodedBatch extends EncodedCounts {
  version: typeof FORMAT_VERSION;
  recorderId: string;
  /**
   * How many calls the recorder had counted before this batch. A reader that has seen 500 knows that sequence 400 is
   * a repeat, and that sequence 530 means 30 calls were lost on the way.
   */
  sequence: number;
  calls: number;
  history: SampledCall[];
  opened?: OpenedCall[];
  ended?: EndedCall[];
  losses?: Loss[];
  draws?: WalletDraw[];
  /** The time of which Redis has forgotten what the recorder told it. */
  rollback?: { from: number; to: number };
}
