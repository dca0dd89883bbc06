import { isEntryName, joinPath, pathToText, printable, splitPath, textToPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { LIMITS } from '../../../core/base/limits';
import type { Entry } from '../../../core/format/entry';
import type { NewUpload } from '../../../core/protocol/uploads';
import { checkSourceName, rootEntry, type Snapshot } from '../../../core/tree/snapshot';
import type { BytePath } from '../../../native/helper';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { requirePlain } from '../../vault/read/locate-file';
import { vaultReader } from '../../vault/read/vault-reader';
import { checkName, checkSize } from '../staging/rules';
import { requireFolder, requireVacant } from './tree-editor';

/** What file systems take, so that the file can be restored. */
const NAME_BYTES = 255;
const MOST_LEVELS = 256;

function checkFilePath(text: string): BytePath {
  const names = splitPath(textToPath(text));
  const path = names.join('/');
  const isSound = names.every((name) => isEntryName(name) && name.length <= NAME_BYTES);
  if (isSound && path && path.length <= LIMITS.pathBytes && names.length <= MOST_LEVELS && !text.endsWith('/')) {
    return path;
  }
  throw new HoldfastError(
    'bad_request',
    `"${printable(text.slice(0, 300))}" cannot be the path of a file. It must end in a name, hold no ".." or zero ` +
      `byte, and have at most ${MOST_LEVELS} names of up to ${NAME_BYTES} bytes.`,
  );
}

export function requireFolderSource(latest: Snapshot | null): void {
  if (!latest || latest.kind === 'folder') return;
  throw new HoldfastError(
    'conflict',
    `The source "${latest.source}" is one ${latest.kind}, not a folder, so only a backup changes it. Choose another.`,
  );
}

/** Refuses, before any bytes are sent, what the commit would refuse now. Returns the request with its names as stored. */
export async function checkDestination(store: Store, vault: Vault, request: NewUpload): Promise<NewUpload> {
  requirePlain(vault);
  const source = checkSourceName(request.source);
  const path = checkFilePath(request.path);
  checkName(store, pathToText(path), request.contentType);
  checkSize(store, request.size ?? 0);
  const reader = vaultReader(store, vault);
  const latest = await reader.latest(source);
  requireFolderSource(latest);
  let entry: Entry | null = latest && rootEntry(latest);
  let reached = '';
  for (const name of splitPath(path)) {
    requireFolder(entry, reached);
    entry = entry && (await reader.tree.find(entry.id!, name));
    reached = joinPath(reached, name);
  }
  requireVacant(entry, path, request.overwrite);
  return { ...request, source, path: pathToText(path) };
}
