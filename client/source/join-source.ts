import { existsSync } from 'node:fs';
import type { Snapshot } from '../../core/tree/snapshot';

import { isFromElsewhere } from '../home/machine-id';
import type { Connection } from '../vault/vault';
import { locate } from './place';
import { SourceNames } from './source-name';

/** From now on the folder's snapshots go on with this source's history. An earlier history of its own stays as it is. */
export async function joinSource(connection: Connection, folder: string, source: string): Promise<void> {
  await new SourceNames(connection, await locate(folder)).switchTo(source);
}

/**
 * For a folder that a whole snapshot was restored to. It goes on with that history, unless it has its own, or this
 * machine still has the folder that the snapshot is of. It never fails: the next backup then picks a free name.
 */
export async function joinRestored(connection: Connection, snapshot: Snapshot, folder: string): Promise<void> {
  if (snapshot.kind !== 'folder' || snapshot.source.endsWith('.replaced')) return;
  try {
    const place = await locate(folder);
    const names = new SourceNames(connection, place);
    const original =
      !isFromElsewhere(snapshot, connection.home) && snapshot.path !== place.path && existsSync(snapshot.path);
    if (original || (await names.holderOf(snapshot.source)) || (await names.remembered())) return;
    await names.remember(snapshot.source);
  } catch {
    // The folder has gone again.
  }
}
