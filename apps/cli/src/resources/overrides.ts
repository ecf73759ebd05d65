import type { Overrides } from '#libs/policy';
import { CommandError } from '../terminal/failure.js';
import { note } from '../terminal/output.js';
import type { Fields } from '../terminal/table.js';

/** The admin API takes overrides whole. The flags speak only of the limits that they name, and of those overrides' end. */
export function withOverrides({ overrideUntil, ...flagged }: Fields, stored: Overrides = {}): Fields {
  const named = flagged.overrides as Overrides | null | undefined;
  if (named && flagged.expiresAt && overrideUntil === undefined) {
    note('warning: --expires ends the key itself, and the override stays. To end the override, use --override-until.');
  }
  if (!named && overrideUntil === undefined) return flagged;
  const rules = Object.keys(named === undefined ? stored : (named ?? {}));
  if (!named && rules.length !== 1) throw new CommandError('Say with --override which limit --override-until is for.');

  const merged = rules.map((rule) => {
    const { expiresAt: storedEnd, ...numbers } = { ...(Object.hasOwn(stored, rule) && stored[rule]), ...named?.[rule] };
    if (overrideUntil === undefined && storedEnd && Date.parse(storedEnd) <= Date.now()) {
      throw new CommandError(
        `The override of "${rule}" ended at ${storedEnd}. Add --override-until, or --no-override-until for good.`,
      );
    }
    const expiresAt = overrideUntil === undefined ? storedEnd : (overrideUntil ?? undefined);
    return [rule, { ...numbers, expiresAt }] as const;
  });
  return { ...flagged, overrides: { ...stored, ...Object.fromEntries(merged) } };
}
