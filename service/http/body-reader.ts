import type { Request } from 'express';
import { KiB, LIMITS, MiB } from '../../core/base/limits';
import { FRAMES_SHIFT } from '../../core/format/stored-pack';
import type { Helper } from '../../native/helper';
import { BodyBuffers } from './body-buffers';
import { consumeBody, statedLength } from './consume-body';
import { LargeBody } from './large-body';

/** A commit with a full pack attached. */
export const LARGEST_BODY = LIMITS.packBytes + LIMITS.jsonBytes + KiB;
/** Bodies up to this size, such as saves and probes, never queue behind packs. */
const SMALL_BODY = 2 * MiB;
export const POOLED_BODIES = 4;

export class BodyReader {
  /** Aligned as the pack's file will be, so that its frames go to the disk from where they arrived. */
  private readonly pool = new BodyBuffers(POOLED_BODIES, () =>
    this.helper.allocateAligned(FRAMES_SHIFT + LARGEST_BODY),
  );

  constructor(
    private readonly helper: Helper,
    private readonly scratchFolder: string,
    readonly stallTimeout: number,
  ) {}

  /** Room for up to `LARGEST_BODY` bytes within the service's budget of memory. Release it after use. */
  collect(): LargeBody {
    return new LargeBody(this.pool, this.scratchFolder);
  }

  /** Gives `use` the whole body in one buffer, which is reused once `use` has settled. A large one waits for `throttle`. */
  async read<T>(
    req: Request,
    limit: number,
    use: (body: Buffer) => Promise<T>,
    throttle?: () => Promise<void> | undefined,
  ): Promise<T> {
    const rules = { limit: Math.min(limit, LARGEST_BODY), stallTimeout: this.stallTimeout };
    if ((statedLength(req, rules.limit) ?? limit) <= SMALL_BODY) {
      const parts: Buffer[] = [];
      await consumeBody(req, rules, (data) => void parts.push(data));
      return use(Buffer.concat(parts.splice(0)));
    }
    const body = new LargeBody(this.pool, this.scratchFolder, FRAMES_SHIFT);
    try {
      await consumeBody(req, rules, (data) => body.append(data) ?? throttle?.());
      return await use(await body.finish());
    } finally {
      await body.release();
    }
  }
}
