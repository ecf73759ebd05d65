import { useEffect } from 'react';

/** The forms on show, each with whether it has been edited. */
const forms = new Set<() => boolean>();
const hasUnsaved = () => [...forms].some((isEdited) => isEdited());

/** Asks first, if anything would be lost. */
export const mayDiscard = () => !hasUnsaved() || confirm('Discard your changes?');

addEventListener('beforeunload', (event) => hasUnsaved() && event.preventDefault());

export function useUnsavedWarning(isEdited: () => boolean): void {
  useEffect(() => {
    forms.add(isEdited);
    return () => void forms.delete(isEdited);
  });
}
