import type { Check } from '#libs/settings';
import type { Logger } from './logger.js';

/** Logs what is amiss with a store when it is found, and not each time that it is looked for. */
export class CheckLog {
  private readonly statuses = new Map<string, Check['status']>();

  constructor(private readonly logger: Logger) {}

  record(checks: Check[]): void {
    // A lost connection is a fallback, and logged as one.
    for (const { store, name, status, message } of checks.filter(({ name }) => name !== 'connection')) {
      const check = `${store} ${name}`;
      if (status !== (this.statuses.get(check) ?? 'ok'))
        this.logger[status === 'ok' ? 'info' : 'warn']({ check }, message);
      this.statuses.set(check, status);
    }
  }
}
