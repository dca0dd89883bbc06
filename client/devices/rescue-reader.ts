import { systemCode } from '../../core/base/errors';
import type { RawReader } from '../../native/helper';
import { mergeRanges, type Range } from '../base/byte-ranges';
import { meansGone } from './device-errors';

export interface RescueOptions {
  /** False once the system says that the medium has gone. */
  present(): boolean;
  /** One sector's worth of memory that `read` can fill. */
  spare: Buffer;
  /** Waits while paused, and throws once cancelled. */
  checkpoint(): Promise<void>;
}

const MEDIUM_ERRORS = new Set(['EIO', 'ENODATA', 'EILSEQ', 'EBADMSG', 'EREMOTEIO', 'ETIMEDOUT']);
const SECTOR_TRIES = 3;
/** Where to look for a sign of life, as shares of the size. */
const SAMPLES = [0, 1, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875];

/**
 * Reads around bad sectors, which come back as zeros and are noted. A device that is being pulled out fails with the
 * same code as a bad sector, for a while before the system notices. So a sector counts as bad only if, after it has
 * failed, the device is still there and some other sector can be read. Otherwise the read fails with `ENODEV`.
 */
export class RescueReader implements RawReader {
  readonly size: number;
  readonly sectorSize: number;
  readonly direct: boolean;
  private bad: Range[] = [];
  private goodSector: number | null = null;
  /** One rescue at a time spares a failing disk the seeks. */
  private rescuing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly inner: RawReader,
    private readonly options: RescueOptions,
  ) {
    ({ size: this.size, sectorSize: this.sectorSize, direct: this.direct } = inner);
  }

  get badRanges(): Range[] {
    return (this.bad = mergeRanges(this.bad));
  }

  async read(into: Buffer, position: number): Promise<number> {
    const wanted = into.subarray(0, Math.max(0, this.size - position));
    if (await this.tryRead(wanted, position)) return wanted.length;
    await (this.rescuing = this.rescuing.then(async () => {
      await this.requireAlive();
      await this.narrow(wanted, position);
      await this.requireAlive();
    }));
    return wanted.length;
  }

  nextData(position: number): ReturnType<RawReader['nextData']> {
    return this.inner.nextData(position);
  }

  close(): Promise<void> {
    return this.inner.close();
  }

  /** The stretch has failed once. */
  private async narrow(into: Buffer, position: number): Promise<void> {
    await this.options.checkpoint();
    const { sectorSize } = this;
    if (into.length > sectorSize) {
      const half = Math.ceil(into.length / sectorSize / 2) * sectorSize;
      for (const [part, at] of [
        [into.subarray(0, half), position],
        [into.subarray(half), position + half],
      ] as const)
        if (!(await this.tryRead(part, at))) await this.narrow(part, at);
      return;
    }
    for (let tries = 1; tries < SECTOR_TRIES; tries++) if (await this.tryRead(into, position)) return;
    into.fill(0);
    const last = this.bad.at(-1);
    if (last && last[0] + last[1] === position) last[1] += into.length;
    else this.bad.push([position, into.length]);
  }

  private async requireAlive(): Promise<void> {
    const { size, sectorSize, goodSector, options } = this;
    const samples = SAMPLES.map((share) => Math.floor((size / sectorSize - 1) * share) * sectorSize);
    for (const position of goodSector === null ? samples : [goodSector, ...samples])
      if (await this.tryRead(options.spare.subarray(0, sectorSize), position)) return;
    throw gone();
  }

  private async tryRead(into: Buffer, position: number): Promise<boolean> {
    try {
      if ((await this.inner.read(into, position)) < into.length) throw gone();
      this.goodSector ??= position;
      return true;
    } catch (error) {
      if (meansGone(error) || !this.options.present()) throw gone();
      if (MEDIUM_ERRORS.has(systemCode(error) ?? '')) return false;
      throw error;
    }
  }
}

function gone(): Error {
  return Object.assign(new Error('the device is gone'), { code: 'ENODEV' });
}
