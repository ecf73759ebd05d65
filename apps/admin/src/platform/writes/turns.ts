/** Runs the jobs of one name one after another, in the order they came. */
export class Turns {
  private readonly lastInLine = new Map<string, Promise<unknown>>();

  async take<Result>(name: string, job: () => Promise<Result>): Promise<Result> {
    const turn = (this.lastInLine.get(name) ?? Promise.resolve()).then(job, job);
    this.lastInLine.set(name, turn);
    try {
      return await turn;
    } finally {
      if (this.lastInLine.get(name) === turn) this.lastInLine.delete(name);
    }
  }
}
