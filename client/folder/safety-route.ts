import { existsSync } from 'node:fs';
import { pathInside } from '../base/local-path';
import type { TakeSafetySnapshot } from '../restore/restore-types';
import type { Connection } from '../vault/vault';
import { runningWatches } from '../watch/watch';
import type { Watch } from '../watch/watch-types';

/** The watch whose folder holds a path, if the folder is there. */
export function watchAround(connection: Connection, path: string): Watch | undefined {
  return runningWatches(connection).find((watch) => pathInside(watch.path, path) !== null && existsSync(watch.path));
}

/** Inside a watched folder, what is about to be replaced joins that folder's own history. */
export function safetyFor(connection: Connection, path: string): TakeSafetySnapshot | undefined {
  const watch = watchAround(connection, path);
  return watch && (async () => (await watch.backUpNow({ cause: 'safety' })).snapshot);
}
