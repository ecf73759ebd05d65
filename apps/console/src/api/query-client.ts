import { MutationCache, QueryClient } from '@tanstack/react-query';
import { onCredentialsChange } from '../session/credentials.js';
import { ApiError } from './api-error.js';

const mayPassLater = (error: Error) => error instanceof ApiError && (error.status === 0 || error.status >= 500);

export const queryClient: QueryClient = new QueryClient({
  defaultOptions: {
    // Weir may be on this very machine, so a browser that thinks itself offline still tries.
    queries: { networkMode: 'always', retry: (failures, error) => failures < 1 && mayPassLater(error) },
    // A write's answer may hold a secret.
    mutations: { networkMode: 'always', gcTime: 0 },
  },
  // One write can change many views: binding a plan changes a key, its limits, the limit table and the audit log.
  mutationCache: new MutationCache({ onSettled: () => void queryClient.invalidateQueries() }),
});

// One tenant's data must never show under another's name.
onCredentialsChange(() => queryClient.clear());
