import { Response } from 'undici';
import { inSlices } from '#libs/pacing';
import { RequestFault } from '../../platform/outcomes.js';
import { fieldTree, looseName } from './field-tree.js';
import { type JsonValue, MAX_SCALAR_BYTES, walkJson } from './walk-json.js';

/** Forms are parsed in one go. */
const MAX_FORM_BYTES = 128 * 1024;

/** By dotted path: the value under each way in which a backend might read the body. */
export type BodyValues = Map<string, string[]>;

const notPlain = (path: string) =>
  new RequestFault(`"${path}" must be a text of at most ${MAX_SCALAR_BYTES} bytes, or a number.`);

function textOf({ scalar, from, to }: JsonValue, body: Buffer, path: string): string {
  if (scalar === undefined) throw notPlain(path);
  // A long id has more digits than a number keeps.
  const isLong = typeof scalar === 'number' && Math.abs(scalar) > Number.MAX_SAFE_INTEGER;
  return isLong ? body.toString('latin1', from, to) : String(scalar ?? '');
}

async function readJson(body: Buffer, paths: string[]): Promise<[string, string][]> {
  const pairs: [string, string][] = [];
  const found = (path: string, value: JsonValue) =>
    paths.includes(path) && pairs.push([path, textOf(value, body, path)]);
  await inSlices(walkJson(body, fieldTree(paths), found));
  return pairs;
}

async function fieldsOfForm(body: Buffer, type: string): Promise<Iterable<[string, unknown]>> {
  if (body.length > MAX_FORM_BYTES)
    throw new RequestFault(`A form that a rule counts by may have at most ${MAX_FORM_BYTES / 1024} KiB.`, 'large-body');
  if (!/^multipart/i.test(type)) return new URLSearchParams(body.toString());
  return new Response(body, { headers: { 'content-type': type } }).formData().catch(() => {
    throw new RequestFault('The body is not a valid multipart form.');
  });
}

/** Frameworks read `user[email]` as `user.email`, and `email[]` as a list. */
async function readForm(body: Buffer, type: string, paths: string[]): Promise<[string, string][]> {
  const pairs = new Map<string, string>();
  const byLooseName = new Map(paths.map((path) => [looseName(path), path]));
  for (const [written, value] of await fieldsOfForm(body, type)) {
    const name = written.trim().replace(/\[([^[\]]*)\]/g, '.$1');
    const loose = looseName(name);
    const path = paths.includes(name) ? name : (byLooseName.get(loose) ?? byLooseName.get(loose.replace(/\.\d*$/, '')));
    if (!path) continue;
    if (pairs.has(path)) throw new RequestFault(`The form gives "${path}" twice. Give it once.`);
    if (name !== path)
      throw new RequestFault(`The form spells "${path}" in another letter case, or as a list. Write it just so.`);
    if (typeof value !== 'string' || value.length > MAX_SCALAR_BYTES) throw notPlain(path);
    pairs.set(path, value);
  }
  return [...pairs];
}

/** Many backends parse JSON whatever the content type says, so a form that looks like JSON is read in both ways. */
export async function readBodyValues(body: Buffer, type: string, paths: string[]): Promise<BodyValues> {
  const isForm = /^(?:application\/x-www-form-urlencoded|multipart\/form-data)/i.test(type);
  const start = body.toString('utf8', 0, isForm ? MAX_FORM_BYTES : 1024);
  const isJson = /^[^;]*json/i.test(type) || /^\s*[[{]/.test(start);
  const pairs =
    body.length === 0
      ? []
      : [...(isForm ? await readForm(body, type, paths) : []), ...(isJson ? await readJson(body, paths) : [])];
  return new Map(paths.map((path) => [path, pairs.flatMap(([name, value]) => (name === path ? value : []))]));
}
