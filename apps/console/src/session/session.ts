import { createContext, type ReactNode, use } from 'react';
import type { Schemas } from '../api/types.js';

export const IdentityContext = createContext<Schemas['Identity'] | null>(null);

export function useSession() {
  const identity = use(IdentityContext)!;
  return { ...identity, canWrite: identity.role !== 'viewer', isRoot: identity.role === 'root' };
}

/** Hides controls from a viewer. It is the API that enforces the role. */
export function ForAdmins({ children }: { children: ReactNode }) {
  return useSession().canWrite ? children : null;
}
