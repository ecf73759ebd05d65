import { type Conflict, isSameValue, mergeEdits, patchBetween } from '#libs/policy';
import { ApiError } from '../api/api-error.js';
import { api, byId } from '../api/client.js';
import type { Schemas } from '../api/types.js';

interface Resources {
  'rate-limit': Schemas['RateLimit'];
  'consumer-api-key': Schemas['ApiKey'];
  customer: Schemas['Customer'];
  upstream: Schemas['Upstream'];
  issuer: Schemas['Issuer'];
  webhook: Schemas['Webhook'];
  tenant: Schemas['Tenant'];
  member: Schemas['Member'];
}

/** The part of a resource that a form edits, such as one endpoint of an upstream. */
export interface Part<Resource> {
  /** Undefined while the resource has no such part. */
  pick(resource: Resource): object | undefined;
  /** The body of a PATCH that gives the resource this part, or removes it. */
  toPatch(part: object | undefined, resource: Resource): object;
  /** Where the API's issues have the part, and the input that gets those of the part as a whole. */
  issuesAt?(resource: Resource): [path: string, mainField?: string];
}

export interface Target<Type extends keyof Resources = keyof Resources> {
  type: Type;
  id: string;
  /** The resource as the person saw it. */
  opened: Resources[Type];
  /** Default: all its fields. */
  part?: Part<Resources[Type]>;
}

/** Whose value to keep, by `keyOf` a conflict. */
export type Choices = Record<string, 'mine' | 'theirs' | undefined>;

/** A choice holds only for the values that the person has seen. */
export const keyOf = (conflict: Conflict) => JSON.stringify(conflict);

export class EditConflict extends Error {
  constructor(readonly conflicts: Conflict[]) {
    super('Someone else has changed the same thing since you opened this.');
  }
}

const WHOLE: Part<object> = {
  pick: (resource) => resource,
  toPatch: (wanted, stored) => patchBetween(stored, wanted!),
};
const ATTEMPTS = 5;

function mergeAsChosen(opened: unknown, mine: unknown, theirs: unknown, choices: Choices) {
  const conflicts: Conflict[] = [];
  const onConflict = (conflict: Conflict) => (conflicts.push(conflict), conflict[choices[keyOf(conflict)] ?? 'theirs']);
  const merged = mergeEdits(opened, mine, theirs, { onConflict, followsRenames: true });
  if (conflicts.some((conflict) => !choices[keyOf(conflict)])) throw new EditConflict(conflicts);
  return merged as object | undefined;
}

/**
 * The only way in which the console changes something that exists. It makes the change from `from` to `to` in what is
 * stored now, so all else that a colleague has saved meanwhile stays. Where both have changed one thing, it throws an
 * `EditConflict`. Saving the same edit again changes nothing, so a save whose answer was lost can be repeated.
 */
export async function saveEdit<Type extends keyof Resources>(
  { type, id, opened, part: given }: Target<Type>,
  [from, to]: [object | undefined, object | undefined],
  choices: Choices,
): Promise<void> {
  const part: Part<object> = given ?? WHOLE;
  // All these routes have one shape.
  const route = `/${type}/{id}` as '/customer/{id}';
  const seen = part.pick(opened);
  // Inputs round and tidy what they show. Laying the edit over what was seen leaves the untouched fields exact.
  const mine = mergeEdits(seen && from, to, seen, { onConflict: (conflict) => conflict.mine, followsRenames: true });

  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const { data: stored, response } = await api.GET(route, byId(id)).catch((error: ApiError) => {
      throw error.status === 404
        ? new ApiError(410, 'Someone has deleted this since you opened it, so it cannot be saved.')
        : error;
    });
    const theirs = part.pick(stored!);
    const merged = mergeAsChosen(seen, mine, theirs, choices);
    if (isSameValue(merged, theirs)) return;
    const headers = { 'If-Match': response.headers.get('ETag') };
    try {
      return void (await api.PATCH(route, { ...byId(id), headers, body: part.toPatch(merged, stored!) }));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.status !== 412) throw part.issuesAt ? error.within(...part.issuesAt(stored!)) : error;
    }
  }
  throw new ApiError(409, 'Others keep changing this at the same moment. Nothing was saved: try again.');
}
