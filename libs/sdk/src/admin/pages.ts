/** Await it for one page. Loop over it with `for await` for every item, from that page on. */
export class Pages<Page, Item> implements PromiseLike<Page>, AsyncIterable<Item> {
  constructor(
    private readonly read: (cursor: string | undefined) => Promise<Page>,
    private readonly field: string,
  ) {}

  then<Done = Page, Failed = never>(
    done?: ((page: Page) => Done | PromiseLike<Done>) | null,
    failed?: ((error: unknown) => Failed | PromiseLike<Failed>) | null,
  ): Promise<Done | Failed> {
    return this.read(undefined).then(done, failed);
  }

  itemsOf(page: Page): Item[] {
    return (page as Record<string, Item[]>)[this.field]!;
  }

  async *pages(): AsyncGenerator<Page> {
    let cursor: string | undefined;
    do {
      const page = await this.read(cursor);
      yield page;
      cursor = (page as { nextCursor?: string | null }).nextCursor ?? undefined;
    } while (cursor);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Item> {
    for await (const page of this.pages()) yield* this.itemsOf(page);
  }
}
