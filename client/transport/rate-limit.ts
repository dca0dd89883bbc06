/** Spaces out the writes of all requests, so that together they keep to one rate. */
export class RateLimit {
  private freeAt = 0;

  constructor(private readonly bytesPerSecond: number) {}

  /** Small enough that a save does not queue for long behind a backup. */
  get sliceBytes(): number {
    return Math.ceil(this.bytesPerSecond / 20);
  }

  async take(bytes: number): Promise<void> {
    const now = performance.now();
    this.freeAt = Math.max(this.freeAt, now - 50) + (1000 * bytes) / this.bytesPerSecond;
    if (this.freeAt > now + 1) await new Promise((resolve) => setTimeout(resolve, this.freeAt - now));
  }
}
