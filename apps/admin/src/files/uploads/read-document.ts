import {
  CORE_SCHEMA,
  floatCoreTag,
  intCoreTag,
  loadAll,
  mergeTag,
  NOT_RESOLVED,
  type ScalarTagDefinition,
  YAMLException,
} from 'js-yaml';
import { decodeText } from './decode-text.js';
import { fileTooLarge, invalidFile, SEND_UNALTERED } from './refusals.js';

export const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024;
const MAX_VALUES = 2_000_000;
const MAX_DEPTH = 100;

/** `007`, `0x1f` and `1e3` are more likely ids than numbers, and as numbers they could not be spelled again. */
const plainOnly = (tag: ScalarTagDefinition<number>): ScalarTagDefinition<number> => ({
  ...tag,
  resolve: (source, ...rest) => (/^-?(0|[1-9]\d*)(\.\d+)?$/.test(source) ? tag.resolve(source, ...rest) : NOT_RESOLVED),
});
const SCHEMA = CORE_SCHEMA.withTags(mergeTag, plainOnly(intCoreTag), plainOnly(floatCoreTag));

export const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const tooManyValues = (how = '') => fileTooLarge(`The file holds more than 2,000,000 values${how}. Split it.`);

/** Counts what can start a value, before the parser spends memory on each. */
function checkValueCount(text: string): void {
  const starts = /[,[{]|\n(?! *- )|[-?] /g;
  for (let count = 0; starts.test(text); count++) if (count > MAX_VALUES) throw tooManyValues();
}

/** An alias is parsed as a reference, so a few lines can stand for more than anything after us could walk. */
function checkExpansion(document: unknown): void {
  let [values, characters] = [0, 0];
  function walk(value: unknown, depth: number): void {
    if (++values > MAX_VALUES) throw tooManyValues(' once its aliases are expanded');
    if (depth > MAX_DEPTH)
      throw invalidFile(`The file is nested more than ${MAX_DEPTH} deep, or an alias holds itself.`);
    if (typeof value === 'string') characters += value.length;
    if (characters > MAX_DOCUMENT_BYTES) throw fileTooLarge('The file is over 16 MiB once its aliases are expanded.');
    if (typeof value === 'object' && value) for (const child of Object.values(value)) walk(child, depth + 1);
  }
  walk(document, 0);
}

function parse(text: string): unknown[] {
  try {
    return loadAll(text, { schema: SCHEMA, maxDepth: MAX_DEPTH, maxTotalMergeKeys: MAX_VALUES });
  } catch (error) {
    // The parser's full message quotes the lines around the fault, which may hold a secret.
    const { reason = 'it cannot be parsed', mark } =
      error instanceof YAMLException ? error : ({} as Partial<YAMLException>);
    const place = mark ? ` at line ${mark.line + 1}, column ${mark.column + 1}` : '';
    const advice = /^\s*\{|\n/.test(text) ? '' : ` It is a single line. ${SEND_UNALTERED}`;
    throw invalidFile(`The file is not valid YAML or JSON${place}: ${reason.slice(0, 200)}.${advice}`);
  }
}

/** One YAML or JSON document. JSON goes through the YAML parser too, which finds repeated keys and names lines. */
export function readDocument(file: Buffer, warnings: string[]): Record<string, unknown> {
  const text = decodeText(file, warnings);
  checkValueCount(text);
  const documents = parse(text).filter((document) => document !== null);
  if (documents.length > 1) throw invalidFile(`The file holds ${documents.length} YAML documents. Join them into one.`);
  const [document] = documents;
  if (!isMapping(document)) {
    throw invalidFile(`The file must be a YAML mapping or a JSON object. ${SEND_UNALTERED}`);
  }
  checkExpansion(document);
  return document;
}
