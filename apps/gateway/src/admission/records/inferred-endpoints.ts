import { LRUCache } from 'lru-cache';
import type { Route } from '#libs/policy';

const MAX_TENANTS = 1000;
const MAX_ENDPOINTS_PER_TENANT = 100;
const MAX_SEGMENTS = 6;
const WORD = /^(?:[a-z]{1,16}(?:[-_.][a-z]{1,16}){0,3}|v\d{1,3})$/;
const PARAMETER = '{id}';

interface Step {
  next: Map<string, Step>;
  labelsByMethod: Map<string, string>;
}

const newStep = (): Step => ({ next: new Map(), labelsByMethod: new Map() });
const generalise = (segment: string) => (WORD.test(segment) ? segment : PARAMETER);

/**
 * Names for the calls that match no declared endpoint, so that reports have rows before anyone declares one:
 * `GET /orders/7f3c` counts as `GET /orders/{id}`. Only reports use them, never a decision.
 */
export class InferredEndpoints {
  private readonly tenants = new LRUCache<string, { root: Step; size: number }>({ max: MAX_TENANTS });

  /** Null for a path of a shape not seen before, unless it `exists` and the tenant has room for another name. */
  labelOf(tenantId: string, { method, readings }: Route, exists: boolean): string | null {
    const segments = readings[0]!;
    if (segments.length > MAX_SEGMENTS) return null;
    let known = this.tenants.get(tenantId);
    let step = known?.root;
    for (const segment of segments) step = step?.next.get(generalise(segment));
    const label = step?.labelsByMethod.get(method);
    if (label !== undefined || !exists || (known && known.size >= MAX_ENDPOINTS_PER_TENANT)) return label ?? null;

    if (!known) this.tenants.set(tenantId, (known = { root: newStep(), size: 0 }));
    const shape = segments.map(generalise);
    step = known.root;
    for (const part of shape) {
      if (!step.next.has(part)) step.next.set(part, newStep());
      step = step.next.get(part)!;
    }
    known.size++;
    step.labelsByMethod.set(method, `${method} /${shape.join('/')}`);
    return step.labelsByMethod.get(method)!;
  }
}
