import { unguardFormula } from '#libs/workbook';
import { AmbiguousCell, readYesOrNo } from '../tables/cell-values.js';
import type { Cell } from '../tables/sheet.js';
import { toIsoTime } from '../uploads/iso-time.js';
import type { KeyColumn } from './key-columns.js';

// As for limit tables, what a reader does not recognise is passed on for the API's schema to refuse.

const textOf = (cell: Cell) => unguardFormula(String(cell));

function readSecret(cell: Cell): string {
  if (typeof cell === 'string' && !/^\d(?:[.,]\d+)?E\+\d+$/.test(cell)) return cell;
  throw new AmbiguousCell(
    'has been turned into a number, which loses digits: format the column as text, and enter it again',
  );
}

/** A date alone is its midnight in UTC. */
function readTime(cell: Cell): string {
  const text = String(cell).replace(/^the date /, '');
  return /^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00:00Z` : toIsoTime(text);
}

function readJson(cell: Cell): unknown {
  try {
    return JSON.parse(String(cell));
  } catch {
    throw new AmbiguousCell('must be JSON');
  }
}

function readFlag(cell: Cell): boolean {
  const flag =
    /^(?:enabled|active)$/i.test(String(cell)) ||
    (!/^(?:disabled|inactive|revoked)$/i.test(String(cell)) && readYesOrNo(cell));
  if (typeof flag === 'boolean') return flag;
  throw new AmbiguousCell('must be yes or no');
}

const readList = (between: RegExp) => (cell: Cell) =>
  String(cell).startsWith('[')
    ? readJson(cell)
    : String(cell)
        .split(between)
        .map((item) => item.trim())
        .filter(Boolean);

const READERS: Record<KeyColumn, (cell: Cell) => unknown> = {
  secret: readSecret,
  secretSha256: readSecret,
  name: textOf,
  customerId: textOf,
  rateLimitId: textOf,
  enabled: readFlag,
  exempt: readFlag,
  seesCustomer: readFlag,
  expiresAt: (cell) => (/^never$/i.test(String(cell)) ? null : readTime(cell)),
  billingAnchor: readTime,
  allowedEndpoints: readList(/\n|[,;](?=\s|\/|[A-Z]+ \/)/),
  allowedAddresses: readList(/[\s,;]+/),
  overrides: readJson,
  metadata: readJson,
};

/** A blank cell clears its field. For these it says nothing, so that it never turns a disabled key on. */
const KEPT_IF_BLANK: KeyColumn[] = ['secret', 'secretSha256', 'enabled', 'exempt', 'seesCustomer'];

/** Throws an `AmbiguousCell`, whose message never holds the cell. */
export function readKeyCell(column: KeyColumn, cell: Cell = ''): unknown {
  const given = typeof cell === 'string' ? cell.replace(/[\u200B\uFEFF]/g, '').trim() : cell;
  if (given !== '' && given !== '\\N' && given !== 'NULL') return READERS[column](given);
  return KEPT_IF_BLANK.includes(column) ? undefined : null;
}
