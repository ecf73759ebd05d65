/** How many bodies of the largest size the room holds. */
const LARGEST_BODIES = 8;

/** The memory that one request's body has been given. */
export interface BodySpace {
  readonly tenantId: string;
  /** Unique across tenants. */
  readonly holder: string;
  bytes: number;
}

interface Claim {
  space: BodySpace;
  bytes: number;
  granted(): void;
}

function add(sums: Map<string, number>, name: string, amount: number): void {
  const sum = (sums.get(name) ?? 0) + amount;
  if (sum === 0) sums.delete(name);
  else sums.set(name, sum);
}

/**
 * Memory for the request bodies that are read whole. A tenant may take half of what other tenants leave, and a caller half of what
 * its tenant's other callers leave of that. So however much some hold, there is room for the next who comes.
 */
export class BodyRoom {
  size = 0;
  private readonly capacity: number;
  private readonly byTenant = new Map<string, number>();
  private readonly byHolder = new Map<string, number>();
  /** For each holder, in the order of arrival. */
  private readonly waiting = new Map<string, Set<Claim>>();

  constructor(readonly largestBody: number) {
    this.capacity = LARGEST_BODIES * largestBody;
  }

  /** Calls `granted` once the space has grown by so much, perhaps at once. Returns what withdraws the claim. */
  claim(space: BodySpace, bytes: number, granted: () => void): () => void {
    const claim = { space, bytes, granted };
    const line = this.waiting.get(space.holder) ?? new Set();
    this.waiting.set(space.holder, line.add(claim));
    this.serve(space.holder, line);
    return () => line.delete(claim) && this.serve(space.holder, line);
  }

  release(space: BodySpace): void {
    if (space.bytes === 0) return;
    this.grow(space, -space.bytes);
    for (const [holder, line] of this.waiting) this.serve(holder, line);
  }

  private serve(holder: string, line: Set<Claim>): void {
    for (const claim of line) {
      if (!this.fits(claim)) return;
      line.delete(claim);
      this.grow(claim.space, claim.bytes);
      claim.granted();
    }
    if (this.waiting.get(holder) === line) this.waiting.delete(holder);
  }

  private fits({ space, bytes }: Claim): boolean {
    const [ofTenant, own] = [this.byTenant.get(space.tenantId) ?? 0, this.byHolder.get(space.holder) ?? 0];
    const forTenant = (this.capacity - (this.size - ofTenant)) / 2;
    return own + bytes <= (forTenant - (ofTenant - own)) / 2;
  }

  private grow(space: BodySpace, bytes: number): void {
    space.bytes += bytes;
    this.size += bytes;
    add(this.byTenant, space.tenantId, bytes);
    add(this.byHolder, space.holder, bytes);
  }
}
