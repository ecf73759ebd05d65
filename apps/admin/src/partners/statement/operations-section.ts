import {
  canonicalPrefix,
  DEFAULT_CURRENCY,
  formatCount,
  hasPrice,
  isModelProtocol,
  listOf,
  type Mount,
  type Operation,
  OperationList,
  type Router,
} from '#libs/policy';
import type { Section, Table } from './statement.js';

const MOST_ROWS = 300;
const RESERVES =
  'A call to a model first reserves the most that it can use: about one token for each byte of its body, and its bound on output. It is refused if that does not fit. When it ends, you pay only for what it used.';

function priceOf(operation: Operation, currency: string): string {
  const { price, inputPrice, cachedInputPrice, cacheWritePrice, outputPrice } = operation;
  const kinds = {
    input: inputPrice,
    'cached input': cachedInputPrice,
    'cache writes': cacheWritePrice,
    output: outputPrice,
  };
  const tokens = Object.entries(kinds).flatMap(([kind, amount]) =>
    amount === undefined ? [] : `${formatCount(amount)} ${currency} for ${kind}`,
  );
  const parts = [
    price !== undefined && `${formatCount(price)} ${currency} for each call.`,
    tokens.length > 0 && `A million tokens cost ${listOf(tokens)}.`,
  ];
  return parts.filter(Boolean).join(' ');
}

const isShown = ({ endpoints }: Mount) => endpoints.length === 0 || endpoints.some(({ hidden }) => !hidden);

/** Whether a key may call some operation that the pattern stands for. */
function reachOf(allowed: string[]): (pattern: string) => boolean {
  const list = allowed.length > 0 ? new OperationList(allowed) : undefined;
  return (pattern) => {
    const stem = pattern.toLowerCase().slice(0, -1);
    const isWithin = (one: string) => one.toLowerCase().startsWith(stem) && !one.startsWith('!');
    return !list || list.covers(pattern) || (pattern.endsWith('*') && allowed.some(isWithin));
  };
}

/** Undefined if no model or tool has a cost or a price of its own. */
export function operationsSection(router: Router, allowedOperations: string[] = []): Section | undefined {
  const isInReach = reachOf(allowedOperations);
  const mounts = router.mounts.filter((mount) => mount.operations && isShown(mount));
  const rows = mounts.flatMap(({ upstream: { operations, currency, pathPrefix } }) =>
    operations!
      .filter((each) => (hasPrice(each) || each.cost !== undefined) && isInReach(each.operation))
      .map((each): Table['rows'][number] => [
        mounts.length > 1 ? `${each.operation} (${canonicalPrefix(pathPrefix)})` : each.operation,
        each.cost ?? '',
        priceOf(each, currency ?? DEFAULT_CURRENCY),
      ]),
  );
  if (rows.length === 0) return undefined;
  return {
    heading: 'Models and tools',
    paragraphs: [
      'A name that ends in * covers all that start so, and the closest row applies.',
      ...(mounts.some(({ upstream }) => isModelProtocol(upstream.protocol)) ? [RESERVES] : []),
      ...(rows.length > MOST_ROWS ? [`These are the first ${MOST_ROWS} of ${formatCount(rows.length)}.`] : []),
    ],
    table: { columns: ['Name', 'Counts as', 'Price'], rows: rows.slice(0, MOST_ROWS) },
  };
}
