const own = (parent: unknown, name: string): unknown =>
  typeof parent === 'object' && parent !== null && Object.hasOwn(parent, name) ? Reflect.get(parent, name) : undefined;

/** Claims are often named by URLs, so a name may itself hold dots. The longest name that is there counts. */
function valueAt(parent: unknown, path: string): unknown {
  for (let end = path.length; end > 0; end = path.lastIndexOf('.', end - 1)) {
    const found = own(parent, path.slice(0, end));
    const value = end === path.length || found === undefined ? found : valueAt(found, path.slice(end + 1));
    if (value !== undefined && value !== null) return value;
  }
  return undefined;
}

/** A claim by its name, or by a dotted path to it. */
export function claimOf(payload: object, name: string | null | undefined): unknown {
  const value = name ? valueAt(payload, name) : undefined;
  return Number.isSafeInteger(value) ? String(value) : value;
}
