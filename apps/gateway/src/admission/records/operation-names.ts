import { LRUCache } from 'lru-cache';
import type { Mount } from '#libs/policy';

const MAX_TENANTS = 1000;
const MAX_SERVED = 500;
const MAX_UNSERVED = 100;
const MAX_FROM_ONE_CALLER = 100;
export const OTHER_OPERATIONS = '(other)';

/** Names by their lower case, and how many of them each caller has brought. */
class Names {
  readonly known = new Map<string, string>();
  private readonly brought = new Map<string, number>();

  constructor(
    private readonly most: number,
    private readonly mostFromOne: number,
  ) {}

  add(name: string, caller: string): string | undefined {
    const brought = this.brought.get(caller) ?? 0;
    if (this.known.size >= this.most || brought >= this.mostFromOne) return undefined;
    this.brought.set(caller, brought + 1);
    this.known.set(name.toLowerCase(), name);
    return name;
  }
}

/**
 * Bounds the names under which reports count operations, since callers can make them up. Names of calls that were refused or
 * failed have room of their own, so that they crowd out no real one. Only reports use them, never a decision.
 */
export class OperationNames {
  private readonly tenants = new LRUCache<string, { served: Names; unserved: Names }>({ max: MAX_TENANTS });

  constructor(private readonly onFull: (tenantId: string) => void) {}

  labelOf(
    name: string,
    call: { tenantId: string; caller: string; mount: Mount | undefined; wasServed: boolean },
  ): string {
    const { tenantId, caller, mount, wasServed } = call;
    const declared = mount?.operations?.match(name)?.operation;
    if (declared && !declared.endsWith('*')) return declared;
    const names = this.tenants.get(tenantId) ?? {
      served: new Names(MAX_SERVED, MAX_FROM_ONE_CALLER),
      unserved: new Names(MAX_UNSERVED, MAX_FROM_ONE_CALLER / 4),
    };
    this.tenants.set(tenantId, names);
    const own = wasServed ? names.served : names.unserved;
    const id = name.toLowerCase();
    const label = names.served.known.get(id) ?? own.known.get(id) ?? own.add(name, caller);
    if (!label && wasServed) this.onFull(tenantId);
    return label ?? declared ?? OTHER_OPERATIONS;
  }
}
