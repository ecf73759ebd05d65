type Fields = Record<string, unknown>;

/** A field or a list's item that two people have changed in different ways. Undefined stands for one that was removed. */
export interface Conflict {
  /** Such as `rules[burst].limit`. */
  path: string;
  mine: unknown;
  theirs: unknown;
}

interface MergeOptions {
  /** Gives the value to keep. */
  onConflict: (conflict: Conflict) => unknown;
  /** Takes a rule that has a new name in an old rule's place for that rule. Only for lists that are whole. */
  followsRenames?: boolean;
}

const MOMENT = /^\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)$/;

const isFields = (value: unknown): value is Fields => Object.prototype.toString.call(value) === '[object Object]';
const ownField = (fields: Fields, name: string) => (Object.hasOwn(fields, name) ? fields[name] : undefined);
const namesIn = (...sides: Fields[]) => [...new Set(sides.flatMap((side) => Object.keys(side)))];

/** For JSON values. Null is the same as unset, and two spellings of one moment are the same. */
export function isSameValue(one: unknown, other: unknown): boolean {
  if ((one ?? null) === (other ?? null)) return true;
  if (typeof one === 'string' && typeof other === 'string')
    return MOMENT.test(one) && MOMENT.test(other) && Date.parse(one) === Date.parse(other);
  if (Array.isArray(one) && Array.isArray(other))
    return one.length === other.length && one.every((item, at) => isSameValue(item, other[at]));
  if (!isFields(one) || !isFields(other)) return false;
  return namesIn(one, other).every((name) => isSameValue(ownField(one, name), ownField(other, name)));
}

/** Rules go by their names, endpoints by their routes, operations by their patterns, targets by their URLs, and a word by itself. */
export const itemName = (item: unknown) =>
  isFields(item) ? ((item.name ?? item.route ?? item.operation ?? item.url ?? 'default') as string) : String(item);

function byName(items: unknown[], opened: unknown[], { followsRenames }: MergeOptions): Map<string, unknown> {
  const [names, openedNames] = [new Set(items.map(itemName)), new Set(opened.map(itemName))];
  const isRenamed = (item: unknown, former: unknown) =>
    isFields(item) &&
    isFields(former) &&
    !(item.route ?? item.operation ?? item.url) &&
    !openedNames.has(itemName(item)) &&
    !names.has(itemName(former));
  return new Map(
    items.map((item, at) => [itemName(followsRenames && isRenamed(item, opened[at]) ? opened[at] : item), item]),
  );
}

/** Their order stays. An item that only I have goes after the one that it follows in my list. */
function mergeLists(opened: unknown[], mine: unknown[], theirs: unknown[], path: string, options: MergeOptions) {
  const was = byName(opened, opened, options);
  const [my, their] = [byName(mine, opened, options), byName(theirs, opened, options)];
  const followers = new Map<string | undefined, string[]>();
  let leader: string | undefined;
  for (const name of my.keys()) {
    if (their.has(name)) leader = name;
    else (followers.get(leader) ?? followers.set(leader, []).get(leader)!).push(name);
  }
  return [undefined, ...their.keys()]
    .flatMap((name) => [...(name === undefined ? [] : [name]), ...(followers.get(name) ?? [])])
    .map((name) => merge(was.get(name), my.get(name), their.get(name), `${path}[${name}]`, options))
    .filter((item) => item !== undefined);
}

const hasTwins = (items: unknown[]) => isFields(items[0]) && new Set(items.map(itemName)).size < items.length;

function merge(opened: unknown, mine: unknown, theirs: unknown, path: string, options: MergeOptions): unknown {
  if (isSameValue(opened, mine) || isSameValue(mine, theirs)) return theirs;
  if (isSameValue(opened, theirs)) return mine;
  if (isFields(opened) && isFields(mine) && isFields(theirs)) {
    const mergeField = (name: string) =>
      merge(
        ownField(opened, name),
        ownField(mine, name),
        ownField(theirs, name),
        path ? `${path}.${name}` : name,
        options,
      );
    const merged = namesIn(theirs, mine).map((name) => [name, mergeField(name)] as const);
    return Object.fromEntries(merged.filter(([, value]) => value !== undefined));
  }
  if (Array.isArray(opened ?? []) && Array.isArray(mine) && Array.isArray(theirs)) {
    // Two rules of one name cannot be told apart. They go on as they are, for the API to refuse.
    if (hasTwins(mine)) return mine;
    const merged = mergeLists((opened ?? []) as unknown[], mine, theirs, path, options);
    // An empty list often means "no restriction", which two people who each removed one item did not ask for.
    if (merged.length > 0 || mine.length === 0 || isFields(mine[0])) return merged;
  }
  return options.onConflict({ path, mine, theirs });
}

/** Makes the changes that lead from `opened` to `mine` in `theirs`, and keeps all else that `theirs` has. */
export const mergeEdits = <Value>(opened: Value, mine: Value, theirs: Value, options: MergeOptions) =>
  merge(opened, mine, theirs, '', options) as Value;

/** The body of a PATCH that turns `stored` into `wanted`: the fields that differ, with null for one that is removed. */
export function patchBetween(stored: object, wanted: object): Fields {
  const [before, after] = [stored as Fields, wanted as Fields];
  const differing = namesIn(before, after).filter((name) => !isSameValue(before[name], after[name]));
  return Object.fromEntries(differing.map((name) => [name, after[name] ?? null]));
}
