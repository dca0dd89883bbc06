import { nameOf, parentOf } from '../../core/base/byte-path';
import type { BytePath, Inode } from '../../native/helper';
import { encodeListing } from '../../native/listing';
import { TreeBuilder } from '../backup/build-tree';
import { ROW, Rows } from '../backup/folder-state';
import { IgnoreRules } from '../backup/ignore-rules';
import type { SourceReader } from '../backup/read-source';
import { Scanner } from '../backup/scan';
import type { ScannedFolder } from '../backup/scanned-folder';
import { byPath } from './restore-job';
import { foldersAbove, type Existing } from './restore-plan';

/** Reads just these entries and the folders above them, whatever the ignore rules say. */
export function selectionReader(root: BytePath, selection: readonly Existing[]): SourceReader {
  return async (run) => {
    const above = ['', ...foldersAbove(selection.map(({ path }) => path))];
    const folders = await run.codec.helper.statPaths(above.map((path) => `${root}/${path}`.replace(/(.)\/$/, '$1')));
    const inodes = new Map<BytePath, Inode>(above.map((path, at) => [path, folders[at]!]));
    for (const { path, inode } of selection) inodes.set(path, inode);
    const members = new Map<BytePath, Existing[]>();
    for (const [path, inode] of inodes) {
      if (path === '') continue;
      const siblings = members.get(parentOf(path)) ?? [];
      siblings.push({ path, inode: { ...inode, name: nameOf(path) } });
      members.set(parentOf(path), siblings);
    }

    const scanned = (path: BytePath): ScannedFolder => {
      const items = (members.get(path) ?? []).sort(byPath);
      const folder: ScannedFolder = {
        path,
        listing: encodeListing(items.map(({ inode }) => inode)),
        rows: Rows.blank(items.length),
        filesToRead: 0,
        notes: { ignoreFiles: [], ignoreText: '\0', settled: false, problems: [], leftOut: [], leftOutCount: 0 },
        previous: undefined,
        children: new Map(),
      };
      for (const [row, { path: child, inode }] of items.entries()) {
        if (inode.kind === 'folder') folder.children.set(inode.name, Promise.resolve({ folder: scanned(child) }));
        const toRead = inode.kind === 'file' && inode.size > 0;
        folder.rows.set(row, toRead ? ROW.toRead : ROW.plain);
        if (toRead) folder.filesToRead++;
      }
      return folder;
    };
    const scanner = new Scanner(run, { root, rules: IgnoreRules.forSource({}), home: null, hintedOnly: false });
    const { mode, mtimeSec, mtimeNsec } = folders[0]!;
    return {
      root: await new TreeBuilder(run, scanner).build(scanned('')),
      details: { stamp: { mode, mtimeSec, mtimeNsec } },
    };
  };
}
