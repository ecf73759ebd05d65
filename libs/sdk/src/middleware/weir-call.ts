import type { Caller, Units } from '../checks/types.js';

/** What a handler finds in `request.weir`. The fields of `caller` also stand here directly, and are null without one. */
export interface WeirCall extends Caller {
  /** Null for a call without a key to a public endpoint, and for one that was not checked. */
  caller: Caller | null;
  /** False if Weir could not be reached, and `whenUnreachable` is `admit`. Nobody has then looked at the key. */
  checked: boolean;
  /** What the call has really used, such as `{ tokens: 812 }`. A later figure for a unit replaces an earlier one. */
  report(units: Partial<Units>): void;
}
