export const CHECK_EVERY_MS = 60_000;
export const CHECK_STATUSES = ['ok', 'warning', 'error'] as const;

/** One thing that Weir needs of a store. Unless it is `ok`, the message says what to change. */
export interface Check {
  store: 'redis' | 'postgres';
  name: string;
  status: (typeof CHECK_STATUSES)[number];
  message: string;
}

export type Finding = [status: Check['status'], message: string];

export const toChecks = (store: Check['store'], findings: Record<string, Finding>): Check[] =>
  Object.entries(findings).map(([name, [status, message]]) => ({ store, name, status, message }));
