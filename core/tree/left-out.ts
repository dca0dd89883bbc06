/** Reads what a snapshot says that it left out. Paths are as `pathToText` writes them. */
import { isWithin } from '../base/byte-path';
import type { SnapshotDetails } from '../protocol/snapshots';

export interface LeftOut {
  /** Relative to the source, as `pathToText` writes it. */
  path: string;
  why: string;
}

type Told = Pick<SnapshotDetails, 'leftOut'>;

/** The sample of `leftOut.count` paths that the snapshot names, the most surprising first. */
export function leftOutOf({ leftOut }: Told, { onlyNew = false } = {}): LeftOut[] {
  const groups = (leftOut?.groups ?? []).filter(({ newly }) => newly || !onlyNew);
  return groups.flatMap(({ why, paths }) => paths.map((path) => ({ path, why })));
}

/** Why the path, or a folder above it, is not in the snapshot. Undefined if the snapshot does not name it. */
export function whyLeftOut({ leftOut }: Told, path: string): string | undefined {
  return leftOut?.groups.find(({ paths }) => paths.some((named) => isWithin(path, named)))?.why;
}
