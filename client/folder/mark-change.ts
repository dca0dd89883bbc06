/** Gives what happens to a folder a beginning, an end and a title. */
import { messageOf } from '../../core/base/errors';
import type { ChangeMark } from '../../core/protocol/change-mark';
import type { Snapshot } from '../../core/tree/snapshot';
import type { SourceOptions } from '../backup/backup-types';
import { edgeRequest, newMarkId } from '../changes/marks';
import type { Connection } from '../vault/vault';
import { keepSnapshot } from './folder-snapshots';

/** Makes the snapshot that begins or ends a change. */
export function markChange(connection: Connection, folder: SourceOptions, mark: ChangeMark): Promise<Snapshot> {
  return keepSnapshot(connection, folder, edgeRequest(mark, connection.home));
}

/**
 * Lists all that `work` does to a folder as one change. `work` starts only once the state before it is kept. If the state
 * after it cannot be, that is a warning, and the next snapshot holds it.
 */
export async function asChange<T>(
  connection: Connection,
  folder: SourceOptions,
  { title, onWarning }: { title: string; onWarning?: (message: string) => void },
  work: () => Promise<T>,
): Promise<T> {
  const mark = { id: newMarkId(), kind: 'command' };
  await markChange(connection, folder, { ...mark, edge: 'before', title });
  try {
    return await work();
  } finally {
    await markChange(connection, folder, { ...mark, edge: 'after' }).catch((error: unknown) =>
      onWarning?.(`The state before it is kept, but not the one after it. ${messageOf(error)}`),
    );
  }
}
