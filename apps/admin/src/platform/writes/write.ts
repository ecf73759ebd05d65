import type { EntryName } from '#libs/catalog';
import type { Warning } from '#libs/policy';
import type { Actor } from '../auth/access.js';
import type { Queries } from '../database/database.js';
import type { ResourceType } from '../resource-types.js';

export const ACTIONS = ['create', 'update', 'delete', 'rotate', 'reset', 'grant', 'revoke'] as const;

/** `before` and `after` are the resource as the API shows it, so they hold no secret. */
export interface Change {
  resourceType: ResourceType;
  resourceId: string;
  action: (typeof ACTIONS)[number];
  before: object | null;
  after: object | null;
}

/** One transaction on one tenant. What it collects is stored with it: changes in the audit log, names in the outbox. */
export class Write {
  readonly changes: Change[] = [];
  readonly warnings: Warning[] = [];
  /** By customer. A stored time has lost the offset that it was written with, which a warning needs. */
  readonly anchorsAsWritten = new Map<string, string>();
  readonly entryNames = new Set<EntryName>();
  /** How many more of each kind there are than before. It outlasts `changes`, which a large write sets aside. */
  readonly growth = new Map<ResourceType, number>();
  readonly followUps: (() => Promise<unknown>)[] = [];

  constructor(
    readonly tenantId: string,
    readonly actor: Actor,
    readonly db: Queries,
    readonly now = new Date(),
  ) {}

  record(
    resourceType: ResourceType,
    resourceId: string,
    before: object | null,
    after: object | null,
    action: Change['action'] = before ? (after ? 'update' : 'delete') : 'create',
  ): void {
    this.changes.push({ resourceType, resourceId, action, before, after });
    const step = Number(action === 'create') - Number(action === 'delete');
    this.growth.set(resourceType, (this.growth.get(resourceType) ?? 0) + step);
  }

  /** For what only the write can know. What follows from its changes alone is found by `findWarnings`. */
  warn(path: string, message: string): void {
    this.warnings.push({ path, message });
  }

  /** Names a catalog entry that gateways must read anew. */
  publish(name: EntryName): void {
    this.entryNames.add(name);
  }

  /** Work on counters, once gateways have the write. Its failure is logged and does not undo the write. */
  afterSync(followUp: () => Promise<unknown>): void {
    this.followUps.push(followUp);
  }
}
