import type { Queries } from '../../platform/database/database.js';
import { isRefusedData } from '../../platform/database/faults.js';

/** An item that Postgres refuses is singled out and skipped, or it would block all behind it for good. */
export async function storeWhatFits<Item, Result>(
  db: Queries,
  items: Item[],
  store: (some: Item[]) => Promise<Result>,
  onSkipped: (error: unknown, item: Item | undefined) => void,
): Promise<Result[]> {
  await db.$executeRaw`SAVEPOINT items`;
  try {
    return [await store(items)];
  } catch (error) {
    if (!isRefusedData(error)) throw error;
    await db.$executeRaw`ROLLBACK TO SAVEPOINT items`;
    if (items.length <= 1) {
      onSkipped(error, items[0]);
      return [];
    }
    const half = items.length >> 1;
    const earlier = await storeWhatFits(db, items.slice(0, half), store, onSkipped);
    return [...earlier, ...(await storeWhatFits(db, items.slice(half), store, onSkipped))];
  }
}
