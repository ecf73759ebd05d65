import type { Operation } from '#libs/policy';
import { describeChange } from '../../uploads/change-report.js';

/** What a file says of one operation. A field of `set` that is undefined is removed. */
export interface PriceRow {
  set: Operation;
  /** These do not replace what an admin has chosen. */
  ifUnset?: Partial<Operation>;
}

const termsOf = (given: Operation | undefined) => given && { ...given, operation: undefined };
const withoutUnset = <Fields extends object>(fields: Fields) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Fields;

/** Stored operations keep their order, their spelling and the fields that the file does not have. */
export function mergePrices(stored: Operation[], rows: PriceRow[], prune: boolean) {
  const before = new Map(stored.map((each) => [each.operation.toLowerCase(), each]));
  const after = new Map(before);
  const named = new Set(rows.map(({ set }) => set.operation.toLowerCase()));
  for (const { set, ifUnset } of rows) {
    const id = set.operation.toLowerCase();
    const old = before.get(id);
    after.set(id, withoutUnset({ ...set, ...ifUnset, ...old, ...set, operation: (old ?? set).operation }));
  }
  const pruned = prune ? [...before.keys()].filter((id) => !named.has(id)) : [];
  for (const id of pruned) after.delete(id);
  const outcomes = [...named, ...pruned].map((id) => {
    const [old, next] = [before.get(id), after.get(id)];
    return describeChange('operation', (old ?? next)!.operation, termsOf(old), termsOf(next));
  });
  return { operations: [...after.values()], outcomes };
}
