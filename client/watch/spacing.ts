import { displayPath, pathToText } from '../../core/base/byte-path';
import { formatAge, SECOND } from '../../core/base/units';
import type { BytePath } from '../../native/helper';
import type { ChangeQueue } from './events/change-queue';
import type { SpacedFile } from './watch-types';

/** A shorter wait is not worth a word. */
const TOLD_FROM = 5 * SECOND;

/** Measures what reading large files costs, and tells the user of those that wait for that reason. */
export class Spacing {
  private readonly told = new Set<BytePath>();

  constructor(
    private readonly queue: ChangeQueue,
    private readonly warn: (message: string) => void,
  ) {}

  /** Those that have a change waiting. */
  get files(): SpacedFile[] {
    const files = [...this.queue.busyFiles].filter((path) => this.queue.costs.spacing(path) >= TOLD_FROM);
    return files.map((path) => ({ path: pathToText(path), every: Math.round(this.queue.costs.spacing(path)) }));
  }

  /** Call this before a run, and its result after it. */
  measure(): (large: readonly BytePath[], bytes: number) => void {
    const [startedAt, before] = [performance.now(), process.cpuUsage()];
    return (large, bytes) => {
      const { user, system } = process.cpuUsage(before);
      this.queue.noteRead(large, { startedAt, endedAt: performance.now(), cpu: (user + system) / 1000, bytes });
    };
  }

  /** For a path that has just changed. Each is told once. */
  tellOf(path: BytePath): void {
    if (this.told.has(path) || this.queue.costs.spacing(path) < TOLD_FROM || !this.queue.busyFiles.has(path)) return;
    this.told.add(path);
    this.warn(
      `${displayPath(path)} is large and keeps changing. To spare the processor, it gets a snapshot about every ${formatAge(this.queue.costs.spacing(path))}, and one of its last state.`,
    );
  }
}
