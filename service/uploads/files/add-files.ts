import pLimit from 'p-limit';
import { textToPath } from '../../../core/base/byte-path';
import { hasCode } from '../../../core/base/errors';
import { blankEntry } from '../../../core/format/entry';
import type { NewUpload, Uploaded } from '../../../core/protocol/uploads';
import { nameKey, type KeyHolder } from '../../access/key-use';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { whileJoining } from '../../vault/quota';
import { locateFile } from '../../vault/read/locate-file';
import { checkContent } from '../staging/rules';
import { readParts, SEGMENT_BYTES, type StagedPart } from '../staging/segments';
import { commitEdits, stampAt } from './commit-edits';
import { notesAsExtras } from './file-notes';
import { ObjectIntake } from './object-intake';
import { storeContent } from './store-content';
import type { Edit } from './tree-editor';

export interface StagedFile {
  request: NewUpload;
  parts: readonly StagedPart[];
}

const ATTEMPTS = 3;
/** Bounds memory. Neither waits on a client, and small files never queue behind large ones. */
const limiters = { small: pLimit(2), large: pLimit(2) };

export function sizeOf(parts: readonly { size: number }[]): number {
  return parts.reduce((sum, { size }) => sum + size, 0);
}

/**
 * Makes one snapshot, with this id, that adds the files to their common source. Harmless to repeat. `beforeCommit` is
 * called once the content is stored, and throws to stop it there.
 */
export async function addFiles(
  store: Store,
  by: KeyHolder,
  id: string,
  files: readonly StagedFile[],
  beforeCommit?: () => Promise<void>,
): Promise<Uploaded[]> {
  const [{ vault }, madeBy] = [by, await nameKey(store, by)];
  const bytes = sizeOf(files.flatMap(({ parts }) => parts));
  const limit = bytes > SEGMENT_BYTES ? limiters.large : limiters.small;
  for (let attempt = 1; ; attempt++) {
    try {
      await whileJoining(store, vault, bytes, async () => {
        const edits = await limit(() => storeFiles(store, vault, files));
        await beforeCommit?.();
        await commitEdits(store, vault, { id, source: files[0]!.request.source, edits, madeBy });
      });
      return await Promise.all(files.map(({ request }) => uploadedIn(store, vault, id, request)));
    } catch (error) {
      // A prune took objects that no snapshot reached yet. The parts are still there.
      if (!hasCode(error, 'objects_missing') || attempt === ATTEMPTS) throw error;
    }
  }
}

/** From the snapshot itself, so that every repeat gives the same answer. */
export async function uploadedIn(store: Store, vault: Vault, snapshot: string, request: NewUpload): Promise<Uploaded> {
  const { source, path } = request;
  const { entry } = await locateFile(store, vault, { source, path, snapshot });
  return { source, path, size: entry.size, id: entry.id, snapshot };
}

async function storeFiles(store: Store, vault: Vault, files: readonly StagedFile[]): Promise<Edit[]> {
  const objects = new ObjectIntake(store, vault);
  const edits: Edit[] = [];
  for (const { request, parts } of files) {
    const inspect = (head: Buffer) => checkContent(store, request.path, head);
    const content = await storeContent(store, objects, readParts(store, vault, parts), inspect);
    const blank = blankEntry('', 'file', { mode: 0o644, ...stampAt(store.now()) });
    const file = { ...blank, ...content, extras: notesAsExtras(request) };
    edits.push({ path: textToPath(request.path), file, overwrite: request.overwrite });
  }
  await objects.flush();
  return edits;
}
