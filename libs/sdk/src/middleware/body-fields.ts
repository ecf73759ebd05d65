/** More than the gateway takes, so that it refuses what has been cut. */
const LONGEST_TEXT = 8192;

type Fields = Record<string, unknown>;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch {
    return undefined;
  }
}

/** A form that is parsed without nesting has `user[email]` or `user.email` as one name. */
function valuesAt(body: unknown, path: string): unknown[] {
  const parsed = body instanceof Uint8Array ? new TextDecoder().decode(body) : body;
  const fields = typeof parsed === 'string' ? parseJson(parsed) : parsed;
  if (!isObject(fields)) return [];
  const nested = path.split('.').reduce<unknown>((outer, name) => (isObject(outer) ? outer[name] : undefined), fields);
  const flat = [fields[path], fields[path.replace(/\.([^.]+)/g, '[$1]')]];
  return [nested, ...flat].filter((value) => value !== undefined);
}

/**
 * Only the fields that rules count by, so that a password stays here. `readings` are the ways in which the application may read the
 * body. A field that is no plain value, or has two, goes as a list, which the gateway refuses.
 */
export function pickFields(readings: unknown[], paths: string[]): Fields {
  const picked = Object.create(null) as Fields;
  for (const path of paths) {
    const [value, ...others] = new Set(readings.flatMap((body) => valuesAt(body, path)));
    const names = path.split('.');
    const outer = names.slice(0, -1).reduce((within, name) => {
      if (!isObject(within[name])) within[name] = Object.create(null);
      return within[name] as Fields;
    }, picked);
    const plain = typeof value === 'string' ? value.slice(0, LONGEST_TEXT) : value;
    if (value !== undefined) outer[names.at(-1)!] = others.length > 0 || isObject(value) ? [] : plain;
  }
  return picked;
}
