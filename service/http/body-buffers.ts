import { SECOND } from '../../core/base/units';

const KEEP_UNUSED = 3 * SECOND;

/** A fixed number of large buffers, made when needed and dropped when long unused. */
export class BodyBuffers {
  private readonly free: Buffer[] = [];
  private readonly waiting: ((buffer: Buffer) => void)[] = [];
  /** One function for each buffer whose body is still arriving, oldest first. Calling it soon frees that buffer. */
  readonly reclaimable = new Set<() => void>();
  private lent = 0;
  private readonly trim = setTimeout(() => (this.free.length = 0), KEEP_UNUSED).unref();

  constructor(
    private readonly count: number,
    private readonly allocate: () => Buffer,
  ) {}

  tryTake(): Buffer | null {
    if (this.lent === this.count) return null;
    this.lent++;
    return this.free.pop() ?? this.allocate();
  }

  /** Waits on the service's own work alone, never on a client. */
  async take(): Promise<Buffer> {
    const buffer = this.tryTake();
    if (buffer) return buffer;
    const turn = new Promise<Buffer>((resolve) => this.waiting.push(resolve));
    const [oldest] = this.reclaimable;
    if (oldest && this.reclaimable.delete(oldest)) oldest();
    return turn;
  }

  give(buffer: Buffer): void {
    const next = this.waiting.shift();
    if (next) return next(buffer);
    this.lent--;
    this.free.push(buffer);
    this.trim.refresh();
  }
}
