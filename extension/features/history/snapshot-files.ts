import * as vscode from 'vscode';
import { hasCode, messageOf } from '../../../core/base/errors';
import { MiB } from '../../../core/base/limits';
import { formatBytes } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { notify } from '../../host/notify';
import type { Version } from '../../protocol/messages';
import { NOTHING, parseVersionUri, SCHEME, titleOf, toUriPath, versionUri } from '../../ui/versions';

const READ_AT_ONCE = MiB;
/** VS Code takes a file in one piece, and copying a larger one would hold up every extension. */
const LARGEST_FILE = 32 * MiB;

/** VS Code shows a failed read as "an unexpected error", so one that is too large is turned away before, with a way out. */
export async function canOpen({ engine }: Editor, version: Version): Promise<boolean> {
  const { size } = await engine.call.stat(version.snapshot.id, version.path);
  if (size > LARGEST_FILE) offerRestore(titleOf(version), size, versionUri(version));
  return size <= LARGEST_FILE;
}

function offerRestore(name: string, size: number, uri: vscode.Uri): void {
  const restore = { title: 'Restore to Folder…', command: 'holdfast.restoreTo', arguments: [uri] };
  notify('warning', `At ${formatBytes(size)}, ${name} is too large to open. Restore it instead.`, [restore]);
}

/** Every snapshot, as a read-only file system. */
export function registerSnapshotFiles(editor: Editor): void {
  const { engine } = editor;
  const refuse = (uri: vscode.Uri) => {
    throw vscode.FileSystemError.NoPermissions(uri);
  };
  const provider: vscode.FileSystemProvider = {
    // Snapshots never change.
    onDidChangeFile: () => new vscode.Disposable(() => {}),
    watch: () => new vscode.Disposable(() => {}),
    stat: serve(async (id, path) => {
      const { kind, size, mtime } =
        id === NOTHING ? { kind: 'file', size: 0, mtime: 0 } : await engine.call.stat(id, path);
      return { type: fileType(kind), size, mtime, ctime: mtime };
    }),
    readDirectory: serve(async (id, path) => {
      const entries: [string, vscode.FileType][] = [];
      for (let page = await engine.call.list(id, path); ; page = await engine.nextPage(page)) {
        for (const { name, kind } of page.items) entries.push([toUriPath(name), fileType(kind)]);
        if (!page.next) return entries;
      }
    }),
    readFile: serve(async (id, path, uri) => {
      const size = id === NOTHING ? 0 : (await engine.call.stat(id, path)).size;
      if (size > LARGEST_FILE) {
        offerRestore(path, size, uri);
        throw new Error('This version is too large to open.');
      }
      const bytes = new Uint8Array(size);
      // An entry that was not read has no size either, and must fail rather than look empty.
      for (let at = 0; id !== NOTHING && (at === 0 || at < size); at += READ_AT_ONCE) {
        bytes.set(await engine.call.read(id, path, at, at + READ_AT_ONCE), at);
      }
      return bytes;
    }),
    createDirectory: refuse,
    writeFile: refuse,
    delete: refuse,
    rename: refuse,
  };
  const isReadonly = new vscode.MarkdownString('This is a past version. Restore it to edit it.');
  editor.own(vscode.workspace.registerFileSystemProvider(SCHEME, provider, { isCaseSensitive: true, isReadonly }));
}

function fileType(kind: string): vscode.FileType {
  const { Directory, File, SymbolicLink } = vscode.FileType;
  return kind === 'folder' ? Directory : kind === 'symlink' ? File | SymbolicLink : File;
}

function serve<T>(
  work: (snapshot: string, path: string, uri: vscode.Uri) => Promise<T>,
): (uri: vscode.Uri) => Promise<T> {
  return (uri) =>
    work(...parseVersionUri(uri), uri).catch((error: unknown) => {
      if (hasCode(error, 'not_found')) throw vscode.FileSystemError.FileNotFound(uri);
      throw vscode.FileSystemError.Unavailable(messageOf(error));
    });
}
