/** Reads what a snapshot says that it left out. Paths are as `pathToText` writes them. */
import { isWithin } from '../base/byte-path';
import type { SnapshotDetails } from '../protocol/snapshots';

export interface LeftOut {
  /** Relative to the source, as `pathToText` writes it. */
  path: string;
  why: string;
}

type Told = Pick<SnapshotDetails, 'leftOut'>;

/** The sample of `leftOut.count` paths that the snapshot names: what is new, then one of each reason in turn. */
export function leftOutOf({ leftOut }: Told, { onlyNew = false } = {}): LeftOut[] {
  const groups = (leftOut?.groups ?? []).filter(({ newly }) => newly || !onlyNew);
  const items = groups.flatMap(({ why, paths, newly }) =>
    paths.map((path, turn) => ({ path, why, rank: newly ? -1 : turn })),
  );
  return items.sort((a, b) => a.rank - b.rank).map(({ path, why }) => ({ path, why }));
}

/** Why the path, or a folder above it, is not in the snapshot. Undefined if the snapshot does not name it. */
export function whyLeftOut({ leftOut }: Told, path: string): string | undefined {
  return leftOut?.groups.find(({ paths }) => paths.some((named) => isWithin(path, named)))?.why;
}
