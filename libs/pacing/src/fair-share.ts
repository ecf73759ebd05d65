export class QueueIsFull extends Error {}

interface Bounds {
  /** Jobs that run at once, for all owners. */
  places: number;
  perOwner: number;
  waitingPerOwner: number;
}

interface Owner {
  running: number;
  waiting: (() => void)[];
}

/** Runs so many jobs at a time. An owner's jobs start in the order they came, and owners take turns at a free place. */
export class FairShare {
  /** In the order of their turns. */
  private readonly owners = new Map<string, Owner>();
  private running = 0;

  constructor(readonly bounds: Bounds) {}

  /** Rejects with `QueueIsFull`, at once, if too many of the owner's jobs wait. */
  async take<Result>(name: string, job: () => Promise<Result>): Promise<Result> {
    const owner = this.owners.get(name) ?? { running: 0, waiting: [] };
    this.owners.set(name, owner);
    if (this.hasRoomFor(owner)) this.occupy(owner);
    else if (owner.waiting.length >= this.bounds.waitingPerOwner) throw new QueueIsFull();
    else await new Promise<void>((resolve) => owner.waiting.push(resolve));
    try {
      return await job();
    } finally {
      this.leave(name, owner);
    }
  }

  private hasRoomFor(owner: Owner): boolean {
    return this.running < this.bounds.places && owner.running < this.bounds.perOwner;
  }

  private occupy(owner: Owner): void {
    this.running++;
    owner.running++;
  }

  private leave(name: string, owner: Owner): void {
    this.running--;
    owner.running--;
    this.owners.delete(name);
    if (owner.running > 0 || owner.waiting.length > 0) this.owners.set(name, owner);
    for (const next of this.owners.values()) {
      if (next.waiting.length === 0 || !this.hasRoomFor(next)) continue;
      this.occupy(next);
      return next.waiting.shift()!();
    }
  }
}
