import { displayPath, printable, splitPath, textToPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import type { Entry } from '../../../core/format/entry';
import type { FileVersion } from '../../../core/protocol/uploads';
import { plainSnapshot, rootEntry, type Snapshot } from '../../../core/tree/snapshot';
import type { TreeReader } from '../../../core/tree/tree-reader';
import type { BytePath } from '../../../native/helper';
import { findSnapshot, latestSnapshot } from '../../catalog/records/snapshots';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { storedSourceName } from '../admission';
import { vaultReader } from './vault-reader';

export interface Located {
  tree: TreeReader;
  snapshot: Snapshot;
  entry: Entry;
  path: BytePath;
}

export function requirePlain(vault: Vault): void {
  if (vault.seal === null) return;
  throw new HoldfastError(
    'sealed',
    `The vault "${vault.name}" is sealed, so the service can neither read nor add its files. ` +
      'Use "holdfast backup" and "holdfast restore" with the passphrase.',
  );
}

/** Below a folder that was not read, the entry is that folder's. */
export async function locateFile(store: Store, vault: Vault, version: FileVersion): Promise<Located> {
  requirePlain(vault);
  const snapshot = await findVersion(store, vault, version);
  const { tree } = vaultReader(store, vault);
  const path = splitPath(textToPath(version.path)).join('/');
  const entry = await tree.lookup(rootEntry(snapshot), path, { typed: true });
  if (entry) return { tree, snapshot, entry, path };
  throw new HoldfastError(
    'not_found',
    `"${displayPath(path)}" is not in snapshot ${snapshot.id.slice(0, 8)} of "${snapshot.source}". Check the path.`,
  );
}

async function findVersion({ catalog }: Store, vault: Vault, { source, snapshot }: FileVersion): Promise<Snapshot> {
  const name = storedSourceName(vault, source);
  const found = await (snapshot ? findSnapshot(catalog, vault, snapshot) : latestSnapshot(catalog, vault, name));
  if (found && found !== 'forgotten' && found.source === name) return plainSnapshot(found);
  const what = snapshot
    ? `"${printable(name)}" has no snapshot ${snapshot}`
    : `No source is named "${printable(name)}"`;
  throw new HoldfastError('not_found', `${what}. "holdfast snapshots" lists them.`);
}
