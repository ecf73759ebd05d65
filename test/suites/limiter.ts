import { describeCopies } from './limiter-copies.js';
import { describeCounting } from './limiter-counting.js';
import { describeCredits } from './limiter-credits.js';
import { describeEdits } from './limiter-edits.js';
import { describeGuarantees } from './limiter-guarantees.js';
import { describeProperties } from './limiter-properties.js';
import { useLimiterRig } from './limiter-rig.js';
import { describeShortCut } from './limiter-short-cut.js';
import { describeTimelines } from './limiter-timelines.js';

/** The limiter's whole suite, on the Redis whose settings `environment()` resolves to, such as `{REDIS_URL}`. */
export function describeLimiter(environment) {
  const rig = useLimiterRig(environment);
  describeTimelines(rig);
  describeGuarantees(rig);
  describeEdits(rig);
  describeCopies(rig);
  describeCounting(rig);
  describeCredits(rig);
  describeProperties(rig);
  describeShortCut(rig);
}
