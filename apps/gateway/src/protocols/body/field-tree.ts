/** The fields of a JSON body that matter. */
export interface FieldTree {
  /** Such as `messages.*.content`. Empty for the body itself. */
  readonly path: string;
  /** By name, or by an array's index. `*` is any item. */
  readonly next: Map<string, FieldTree>;
  /** The same, by `looseName`. */
  readonly loose: Map<string, FieldTree>;
}

/** Equal for names that some parser takes for one. Go's ignores case, and takes `ſ` for `s`. Those in C stop at a NUL. */
export const looseName = (name: string) =>
  (name.includes('\0') ? name.split('\0', 1)[0]! : name).toUpperCase().toLowerCase();

const newNode = (path: string): FieldTree => ({ path, next: new Map(), loose: new Map() });

/** `spellings` gives all the names under which a backend takes a field. */
export function fieldTree(paths: string[], spellings = (name: string) => [name]): FieldTree {
  const root = newNode('');
  for (const path of paths) {
    let node = root;
    for (const step of path.split('.')) {
      const child = node.next.get(step) ?? newNode(node.path ? `${node.path}.${step}` : step);
      for (const name of spellings(step)) {
        node.next.set(name, child);
        node.loose.set(looseName(name), child);
      }
      node = child;
    }
  }
  return root;
}
