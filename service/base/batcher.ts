interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result | Promise<Result>): void;
  reject(error: unknown): void;
}

/**
 * Does the work of many callers in one go. An item is never delayed to fill a batch: a batch is what came in one turn of
 * the event loop, or while `atOnce` batches were running. It starts after its items were added, so no answer is stale.
 */
export class Batcher<Item, Result> {
  private readonly waiting: Waiting<Item, Result>[] = [];
  private running = 0;
  private scheduled = false;

  /** `run` answers each item, in order. The next batch may start once it resolves, even with answers still pending. */
  constructor(
    private readonly run: (items: Item[]) => Promise<(Result | Promise<Result>)[]>,
    private readonly limits: { atOnce: number; items: number },
  ) {}

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, resolve, reject });
      this.schedule();
    });
  }

  private schedule(): void {
    if (this.scheduled || this.waiting.length === 0 || this.running >= this.limits.atOnce) return;
    this.scheduled = true;
    setImmediate(() => void this.start());
  }

  private async start(): Promise<void> {
    const batch = this.waiting.splice(0, this.limits.items);
    this.scheduled = false;
    this.running++;
    this.schedule();
    try {
      const results = await this.run(batch.map(({ item }) => item));
      batch.forEach((one, at) => one.resolve(results[at]!));
    } catch (error) {
      for (const one of batch) one.reject(error);
    }
    this.running--;
    this.schedule();
  }
}
