/** A pooled buffer. It goes back when its last holder releases it. */
export class Lease {
  private holders = 1;

  constructor(
    readonly buffer: Buffer,
    private readonly onFree: (buffer: Buffer) => void,
  ) {}

  retain(): this {
    this.holders++;
    return this;
  }

  release(): void {
    if (--this.holders === 0) this.onFree(this.buffer);
  }
}

/** Reuses large buffers: fresh ones cost a page fault every 4 KiB, and pile up until the collector runs. */
export class BufferPool {
  private readonly waiting: (() => void)[] = [];
  private leased = 0;

  /** Pools that are given the same `free` list share their buffers, and each counts only its own. */
  constructor(
    private readonly allocate: () => Buffer,
    private readonly free: Buffer[] = [],
  ) {}

  take(): Lease {
    this.leased++;
    return new Lease(this.free.pop() ?? this.allocate(), (buffer) => {
      this.free.push(buffer);
      this.leased--;
      this.waiting.shift()?.();
    });
  }

  /** Waits until fewer than `most` buffers are out. This is the back-pressure on reading. */
  async takeWithin(most: number): Promise<Lease> {
    while (this.leased >= most) await new Promise<void>((resolve) => this.waiting.push(resolve));
    return this.take();
  }
}
