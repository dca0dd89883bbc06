/** Patches in git's format. They hold one byte a character, so that lines in any code page come out as they are. */
import { readFile } from 'node:fs/promises';
import { formatPatch, structuredPatch } from 'diff';
import type { Difference } from '../../../client/api/history';
import { joinPath, pathToBuffer, textToPath } from '../../../core/base/byte-path';
import type { Entry } from '../../../core/format/entry';
import { readWholeFile } from '../../../core/tree/file-reader';
import type { TreeReader } from '../../../core/tree/tree-reader';
import { exitPartial } from '../../terminal/exit-status';
import { note, printBytes } from '../../terminal/output';
import { DIFF_TIMEOUT, forOutput, LARGEST_TEXT } from './text-diff';

const FILES_AT_ONCE = 16;

/** With `folder`, the later side's content is on the disk there. */
export function printPatch(tree: TreeReader, differences: readonly Difference[], folder?: string): Promise<void> {
  async function* patches() {
    for (let at = 0; at < differences.length; at += FILES_AT_ONCE) {
      const some = differences.slice(at, at + FILES_AT_ONCE);
      yield* (await Promise.all(some.map((one) => patchOf(tree, one, folder)))).map(forOutput);
    }
  }
  return printBytes(patches());
}

/** Empty for a folder, which a patch cannot name, and for what was only left out. */
export async function patchOf(tree: TreeReader, difference: Difference, folder?: string): Promise<string> {
  const { path, from = path, kind, change, before, after } = difference;
  if (change === 'unread') {
    note(`${path} could not be read on one side, so the patch leaves it out.`);
    exitPartial();
  }
  if (kind === 'folder' || change === 'unread' || difference.leftOut) return '';
  if (before && after && before.kind !== after.kind) {
    const gone = await patchOf(tree, { ...difference, path: from, after: null });
    return gone + (await patchOf(tree, { ...difference, from: path, before: null }, folder));
  }
  const onDisk = folder === undefined ? undefined : joinPath(textToPath(folder), textToPath(path));
  const same = before && after && before.id === after.id && before.target === after.target;
  const [old, now] = same ? ['', ''] : await Promise.all([textOf(tree, before), textOf(tree, after, onDisk)]);
  const options = { context: 3, timeout: DIFF_TIMEOUT };
  const hunks = old === null || now === null ? undefined : structuredPatch('', '', old, now, '', '', options)?.hunks;
  const [oldFileName, newFileName] = [before ? `a/${from}` : '/dev/null', after ? `b/${path}` : '/dev/null'];
  const [oldMode, newMode] = [gitMode(before), gitMode(after)];
  if (same && oldMode === newMode && from === path) return '';
  const patch = formatPatch({
    oldFileName,
    newFileName,
    oldHeader: undefined,
    newHeader: undefined,
    hunks: hunks ?? [],
    isGit: true,
    isCreate: !before,
    isDelete: !after,
    isRename: !!before && !!after && from !== path,
    ...(oldMode !== newMode && { oldMode, newMode }),
  });
  return hunks ? patch : `${patch}Binary files ${textToPath(oldFileName)} and ${textToPath(newFileName)} differ\n`;
}

/** Null for what is binary, or too large to compare by line. */
async function textOf(tree: TreeReader, entry: Entry | null, onDisk?: string): Promise<string | null> {
  if (entry?.kind !== 'file') return entry?.target ?? '';
  if (entry.size > LARGEST_TEXT) return null;
  const bytes = await (onDisk ? readFile(pathToBuffer(onDisk)) : readWholeFile(tree, entry));
  return bytes.includes(0) ? null : bytes.toString('latin1');
}

function gitMode(entry: Entry | null): string | undefined {
  if (!entry) return undefined;
  return entry.kind === 'symlink' ? '120000' : entry.mode & 0o100 ? '100755' : '100644';
}
