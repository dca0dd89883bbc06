interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result | Promise<Result>): void;
  reject(error: unknown): void;
}

/**
 * Does the work of many callers in one go. No timer is involved: a batch is what has come in one turn of the event loop,
 * or while all lanes were taken. It starts after each of its items was added, so nobody gets an answer older than the question.
 */
export class Batcher<Item, Result> {
  private readonly waiting: Waiting<Item, Result>[] = [];
  private running = 0;
  private scheduled = false;

  /** `run` answers each item, in order. Its lane is free once it has resolved, even if single answers are still to come. */
  constructor(
    private readonly run: (items: Item[]) => Promise<(Result | Promise<Result>)[]>,
    private readonly limits: { lanes: number; items: number },
  ) {}

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, resolve, reject });
      this.schedule();
    });
  }

  private schedule(): void {
    if (this.scheduled || this.waiting.length === 0 || this.running >= this.limits.lanes) return;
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
