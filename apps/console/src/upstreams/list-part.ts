import { itemName } from '#libs/policy';
import type { Schemas } from '../api/types.js';
import type { Part } from '../forms/save-edit.js';

const NAME_FIELDS = { endpoints: 'route', operations: 'operation' } as const;

/** The endpoint or operation with the first of these names that the upstream has. A new name finds it once a rename has been saved. */
export function listPart(list: keyof typeof NAME_FIELDS, ...names: string[]): Part<Schemas['Upstream']> {
  function indexIn(upstream: Schemas['Upstream']): number {
    const found = names.map((wanted) => upstream[list].findIndex((item) => itemName(item) === wanted));
    return found.find((index) => index >= 0) ?? upstream[list].length;
  }
  return {
    pick: (upstream) => upstream[list][indexIn(upstream)],
    toPatch: (item, upstream) => ({
      [list]: (upstream[list] as object[]).toSpliced(indexIn(upstream), 1, ...(item ? [item] : [])),
    }),
    issuesAt: (upstream) => [`${list}.${indexIn(upstream)}`, NAME_FIELDS[list]],
  };
}

/** For a form. Adding a name that the person could see is a mistake, for the API to refuse. It must not become an edit. */
export function editedPart(
  list: keyof typeof NAME_FIELDS,
  opened: Schemas['Upstream'],
  item: object | undefined,
  typed: string,
) {
  const isListed = opened[list].some((each) => itemName(each) === typed.trim());
  return listPart(list, ...(item ? [itemName(item)] : []), ...(isListed ? [] : [typed.trim()]));
}
