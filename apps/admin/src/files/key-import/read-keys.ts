import { z } from 'zod';
import { hashSecret } from '#libs/catalog';
import { pace } from '#libs/pacing';
import { AmbiguousCell } from '#libs/policy';
import { parseInput } from '../../platform/http/validation.js';
import { InvalidInput } from '../../platform/http/errors.js';
import { adoptSecret } from '../../platform/secrets.js';
import { MIN_SECRET_LENGTH, SECRET_FORM, type UpdateKey, updateKeySchema } from '../../resources/keys/keys.schemas.js';
import { readMapping } from '../tables/find-header.js';
import { readTable } from '../tables/read-table.js';
import { MAX_ROWS, tooManyRows } from '../tables/sheet.js';
import { TableIssues } from '../tables/table-issues.js';
import { refuseUntitledCell } from '../tables/untitled-cells.js';
import { importQuerySchema } from '../tables/table-query.js';
import { decodeText } from '../uploads/decode-text.js';
import { isMapping } from '../uploads/read-document.js';
import { looksLikeJson, parseJson } from '../uploads/read-json.js';
import { invalidFile } from '../uploads/refusals.js';
import { flagSchema } from '../uploads/upload-route.js';
import { readKeyCell } from './key-cells.js';
import { keyColumnOf, keyTableKind, locateKeyColumns, READ_ONLY_FIELDS } from './key-columns.js';

const MIN_SHORT_SECRET_LENGTH = 8;
const MAX_JSON_DEPTH = 16;

export const keyImportQuerySchema = importQuerySchema.extend({
  allowShortSecrets: flagSchema(
    `Take secrets of ${MIN_SHORT_SECRET_LENGTH} characters or more, in place of ${MIN_SECRET_LENGTH}.`,
  ),
  allowRetiredSecrets: flagSchema('Take a secret that was replaced, and make a new key of it.'),
  skipDeletedKeys: flagSchema(
    'Leave out the rows whose keys were deleted. Otherwise they are created again, with a warning.',
  ),
});
export type KeyImportQuery = z.output<typeof keyImportQuerySchema>;

/** A row that is valid by itself. Its secret is no longer at hand. */
export interface KeyRow {
  number: number;
  secretHash: string;
  secretPrefix: string;
  /** Only those that the file has. */
  fields: UpdateKey;
}

type Given = [number: number, fields: Record<string, unknown>];

const isTooDeep = (value: unknown, depth = 0): boolean =>
  typeof value === 'object' &&
  value !== null &&
  (depth === MAX_JSON_DEPTH || Object.values(value).some((each) => isTooDeep(each, depth + 1)));

/** A list of keys, alone or as `apiKeys`, or one key on each line. */
function* fromJson(text: string, issues: TableIssues): Generator<Given> {
  const lines = /^\s*\{[^\n]*\}[ \t]*\n\s*\{/.test(text) ? text.split('\n').filter((line) => line.trim()) : undefined;
  const document = parseJson(lines ? `[${lines.join(',\n')}]` : text);
  const list = isMapping(document) ? (document.apiKeys ?? document.keys ?? [document]) : document;
  if (!Array.isArray(list)) throw invalidFile('The file must be a JSON list of keys, alone or as "apiKeys".');
  if (list.length > MAX_ROWS) throw tooManyRows('The file');
  for (const [at, entry] of list.entries()) {
    if (!isMapping(entry)) issues.add(at + 1, 'secret', 'is required: each key must be an object that has one');
    else yield [at + 1, Object.fromEntries(Object.entries(entry).filter(([name]) => !READ_ONLY_FIELDS.includes(name)))];
  }
}

async function* fromTable(
  file: Buffer,
  query: KeyImportQuery,
  issues: TableIssues,
  warnings: string[],
): AsyncGenerator<Given> {
  const mapping = readMapping(query.column ?? [], keyColumnOf);
  const table = await readTable(file, keyTableKind(mapping), warnings, query.sheet);
  const positions = locateKeyColumns(table, mapping, issues, warnings);
  const titles = table.header.row.cells;
  const secretAt = positions.get('secret') ?? positions.get('secretSha256')!;
  // Taken off the table one by one, so that its cells are not kept beside the keys.
  for (let row, rows = table.rows.reverse(); (row = rows.pop());) {
    const { number, cells } = row;
    if (cells[secretAt] === titles[secretAt]) continue;
    if (refuseUntitledCell(row, titles, issues)) continue;
    const fields: Record<string, unknown> = {};
    let isRead = true;
    for (const [column, at] of positions) {
      try {
        const value = readKeyCell(column, cells[at]);
        if (value !== undefined) fields[column] = value;
      } catch (error) {
        if (!(error instanceof AmbiguousCell)) throw error;
        issues.add(number, column, error.message);
        isRead = false;
      }
    }
    if (isRead) yield [number, fields];
  }
}

function readDigest(digest: unknown): string | undefined {
  if (typeof digest !== 'string') return undefined;
  const encoding = /^[\da-f]{64}$/i.test(digest) ? 'hex' : /^[\w+/-]{43}=?$/.test(digest) ? 'base64' : undefined;
  return encoding && Buffer.from(digest, encoding).toString('base64url');
}

/** The hash and shown prefix, or else a column and its fault. */
function identify(
  secret: unknown,
  digest: unknown,
  shortest: number,
): Pick<KeyRow, 'secretHash' | 'secretPrefix'> | [string, string] {
  const givenHash = readDigest(digest);
  if (digest && !givenHash) return ['secretSha256', 'must be a SHA-256 digest in hex, base64 or base64url'];
  if (!secret)
    return givenHash ? { secretHash: givenHash, secretPrefix: '' } : ['secret', 'is required, or else secretSha256'];
  if (typeof secret !== 'string' || !SECRET_FORM.test(secret))
    return ['secret', 'must be text of at most 512 printable ASCII characters, without spaces'];
  if (/\*{4}|\.{3}/.test(secret))
    return ['secret', 'looks masked, as dashboards show secrets. If it is real, give its secretSha256'];
  const advice = secret.length >= MIN_SHORT_SECRET_LENGTH ? ': to take it anyway, pass allowShortSecrets' : '';
  if (secret.length < shortest) return ['secret', `has fewer than ${shortest} characters${advice}`];
  const secretHash = hashSecret(secret);
  if (givenHash && givenHash !== secretHash)
    return ['secretSha256', "is not the digest of this row's secret: give one of the two"];
  return { secretHash, secretPrefix: adoptSecret(secret).secretPrefix };
}

/** Names of fields are not repeated either: in a file that maps secrets to keys, they are the secrets. */
function checkFields(number: number, given: Record<string, unknown>, issues: TableIssues): UpdateKey | undefined {
  const known = Object.keys(updateKeySchema.shape);
  const stray = Object.keys(given).find((name) => !known.includes(name));
  if (stray !== undefined)
    return void issues.add(
      number,
      stray.length < MIN_SHORT_SECRET_LENGTH || keyColumnOf(stray) ? stray : '(other)',
      `is not a known field: use secret, secretSha256, ${known.join(', ')}`,
    );
  if (isTooDeep(given)) return void issues.add(number, 'metadata', `is nested more than ${MAX_JSON_DEPTH} deep`);
  try {
    return parseInput(updateKeySchema, given);
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    for (const { path, message } of error.issues) issues.add(number, path.split('.', 1)[0]!, message);
    return undefined;
  }
}

/** All of an import that needs no database. Faults are added to `issues`, and never repeat what a cell holds. */
export async function readKeys(file: Buffer, query: KeyImportQuery) {
  const [issues, warnings] = [new TableIssues(), [] as string[]];
  const shortest = query.allowShortSecrets ? MIN_SHORT_SECRET_LENGTH : MIN_SECRET_LENGTH;
  const source = looksLikeJson(file)
    ? fromJson(decodeText(file, warnings), issues)
    : fromTable(file, query, issues, warnings);
  const rows = new Map<string, KeyRow>();
  for await (const [number, { secret, secretSha256, ...given }] of source) {
    await pace();
    const identity = identify(secret, secretSha256, shortest);
    const fields = checkFields(number, given, issues);
    const twin = Array.isArray(identity) ? undefined : rows.get(identity.secretHash);
    if (Array.isArray(identity)) issues.add(number, ...identity);
    else if (twin)
      issues.add(
        number,
        secret ? 'secret' : 'secretSha256',
        `is the same as in row ${twin.number}: keep one of the two`,
      );
    else if (fields) rows.set(identity.secretHash, { number, fields, ...identity });
  }
  if (rows.size === 0) warnings.push('The file has no keys.');
  return { rows: [...rows.values()], issues, warnings };
}
