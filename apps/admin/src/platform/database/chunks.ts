import { chunksOf as slices } from '#libs/pacing';

/** Well under Postgres's 65,535 parameters a statement, and small enough to hold in memory. */
const ROWS_PER_STATEMENT = 5000;
/** Prisma plans a query with all its ids, in WebAssembly memory that never shrinks. */
const IDS_PER_QUERY = 1000;

export const chunksOf = <T>(items: T[], size = ROWS_PER_STATEMENT) => slices(items, size);

/** Runs a query for any number of ids. */
export async function findInChunks<Row>(ids: Iterable<string>, find: (ids: string[]) => Promise<Row[]>) {
  const found: Row[][] = [];
  for (const chunk of chunksOf([...new Set(ids)], IDS_PER_QUERY)) found.push(await find(chunk));
  return found.flat();
}
