import { splitPath } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';

/** The paths that may have changed, as a tree. `ALL` stands for a path and everything below it. */
export type Hints = typeof ALL | Map<BytePath, Hints>;

export const ALL = 'all' as const;

/** Paths are relative to the source. */
export function hintsFor(paths: Iterable<BytePath>): Hints {
  const root = new Map<BytePath, Hints>();
  for (const path of paths) {
    const names = splitPath(path);
    const last = names.pop();
    if (last === undefined) return ALL;
    let at: Hints = root;
    for (const name of names) {
      if (at === ALL) break;
      const next: Hints = at.get(name) ?? new Map<BytePath, Hints>();
      at.set(name, next);
      at = next;
    }
    if (at !== ALL) at.set(last, ALL);
  }
  return root;
}
