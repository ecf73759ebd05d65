import { isOperationName, MAX_FIGURE, MAX_OPERATION_LENGTH, type Steps } from '#libs/policy';
import { RequestFault } from '../../platform/outcomes.js';
import type { FieldTree } from './field-tree.js';
import { type JsonValue, walkJson } from './walk-json.js';

/** Puts a text in place of some bytes of the body, or between two. */
export interface Edit {
  from: number;
  to: number;
  text: string;
}

export function operationIn(value: JsonValue | undefined, path: string): string {
  if (typeof value?.scalar === 'string' && isOperationName(value.scalar)) return value.scalar;
  throw new RequestFault(`The body needs "${path}": a name of at most ${MAX_OPERATION_LENGTH} visible characters.`);
}

/** The fields of a body that is one JSON object. Of one that lies in a list, it keeps the last. Null is the same as absent. */
export class BodyFields {
  readonly edits: Edit[] = [];
  private readonly values = new Map<string, JsonValue>();

  /** `each` sees every value that is not null. */
  static *read(body: Buffer, tree: FieldTree, each: (path: string, value: JsonValue) => void): Steps<BodyFields> {
    const fields = new BodyFields();
    yield* walkJson(body, tree, (path, value) => {
      fields.values.set(path, value);
      if (value.scalar !== null) each(path, value);
    });
    if (fields.get('')?.kind !== 'object') throw new RequestFault('The body must be a JSON object.');
    return fields;
  }

  get(path: string): JsonValue | undefined {
    const value = this.values.get(path);
    return value?.scalar === null ? undefined : value;
  }

  /** Some servers take "yes" for true, so nothing but a boolean will do. */
  isOn(path: string): boolean {
    const value = this.get(path);
    if (value && typeof value.scalar !== 'boolean') throw new RequestFault(`"${path}" must be true or false.`);
    return value?.scalar === true;
  }

  /** Some servers take 0 or -1 for no bound, and "100" for 100. */
  count(path: string, least = 1): number | undefined {
    const value = this.get(path);
    const count = value?.scalar as number;
    if (!value || (Number.isInteger(count) && count >= least && count <= MAX_FIGURE)) return count;
    throw new RequestFault(`"${path}" must be a whole number from ${least} to ${MAX_FIGURE}.`);
  }

  /** For the backend. It leaves all other bytes as they are. */
  set(path: string, json: string): void {
    const old = this.values.get(path);
    if (old) return void this.edits.push({ from: old.from, to: old.to, text: json });
    const dot = path.lastIndexOf('.');
    const [parentPath, field] = [path.slice(0, Math.max(dot, 0)), `"${path.slice(dot + 1)}":${json}`];
    const parent = this.get(parentPath);
    if (!parent) return this.set(parentPath, `{${field}}`);
    if (parent.kind !== 'object') throw new RequestFault(`"${parentPath}" must be an object.`);
    this.edits.push({ from: parent.to - 1, to: parent.to - 1, text: parent.size > 0 ? `,${field}` : field });
  }
}

/** The body as the backend gets it, in parts. */
export function edited(body: Buffer, edits: Edit[]): Buffer[] {
  let at = 0;
  const parts = edits
    .toSorted((a, b) => a.from - b.from)
    .flatMap(({ from, to, text }) => {
      const before = body.subarray(at, from);
      at = to;
      return [before, Buffer.from(text)];
    });
  return [...parts, body.subarray(at)];
}
