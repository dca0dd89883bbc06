import { markChange, type ChangeMark } from '../../client/api/backup';
import type { KnownFolder } from '../../client/api/basics';
import { withFolder } from '../access/known-folder';

/** A hook's slow way, where no watcher makes the snapshot for it. */
export async function markConnected(known: KnownFolder, mark: ChangeMark): Promise<void> {
  await withFolder({}, known, (connection, folder) => markChange(connection, folder, mark), {
    onRetry: undefined,
    allowOffline: true,
  });
}
