import { useSyncExternalStore } from 'react';

export interface Credentials {
  token: string;
  /** The tenant that root or a person has switched to. */
  tenantId?: string;
  /** The token is the session of someone who has signed in with the identity provider. */
  isSession?: boolean;
}

/** Session storage ends with the tab, so a token does not stay behind on a shared machine. */
const STORAGE_KEY = 'weir.credentials';
const listeners = new Set<() => void>();
let current = JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? 'null') as Credentials | null;

export const getCredentials = () => current;

export function setCredentials(next: Credentials | null): void {
  current = next;
  if (next) sessionStorage.setItem(STORAGE_KEY, JSON.stringify(next));
  else sessionStorage.removeItem(STORAGE_KEY);
  for (const listener of listeners) listener();
}

export function onCredentialsChange(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const useCredentials = () => useSyncExternalStore(onCredentialsChange, getCredentials);
