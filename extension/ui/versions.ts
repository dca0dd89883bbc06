import { posix } from 'node:path';
import * as vscode from 'vscode';
import { localPath, pathInside, spelledAsOnDisk } from '../../client/api/basics';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { Editor } from '../host/editor';
import type { SnapshotRow, Version } from '../protocol/messages';
import { momentName } from '../protocol/wording';

export const SCHEME = 'holdfast';
/** In place of a snapshot's id, it stands for the absent side of a comparison. */
export const NOTHING = 'nothing';

/** What a menu hands to a command: a file, or an item of one of the views. The palette hands nothing. */
export type Subject = vscode.Uri | { version?: Version } | undefined;

/** A URI cannot hold the lone surrogates that stand for stray bytes, so they move to the end of a private-use plane. */
const STRAY_SHIFT = 0x10fe00 - 0xdc00;

/** `holdfast://SNAPSHOT/PATH`, which the read-only file system serves. */
export function versionUri({ snapshot, path }: Pick<Version, 'snapshot' | 'path'>): vscode.Uri {
  return vscode.Uri.from({ scheme: SCHEME, authority: snapshot.id, path: `/${toUriPath(path)}` });
}

export function toUriPath(path: string): string {
  return path.replace(/[\udc80-\udcff]/gu, (byte) => String.fromCodePoint(byte.charCodeAt(0) + STRAY_SHIFT));
}

export function parseVersionUri(uri: vscode.Uri): [snapshot: string, path: string] {
  const path = uri.path.replace(/[\u{10fe80}-\u{10feff}]/gu, (it) =>
    String.fromCharCode(it.codePointAt(0)! - STRAY_SHIFT),
  );
  return [uri.authority, path.replace(/^\/+/, '')];
}

export function wholeOf(snapshot: SnapshotRow): Version {
  return { snapshot, path: '', kind: 'folder' };
}

/** Null for a source that is no part of this workspace, and for a path that cannot be on this system. */
export function localPathOf({ snapshot, path, current }: Version): string | null {
  return current ?? (snapshot.folder === null ? null : localPath(snapshot.folder, path));
}

export function requireLocalPath(version: Version): string {
  const path = localPathOf(version);
  if (path) return path;
  const why =
    version.snapshot.folder === null
      ? `"${version.snapshot.source}" is no part of this workspace`
      : `This system has no place for "${printable(version.path)}"`;
  throw new HoldfastError('usage', `${why}. Restore it to a folder instead.`);
}

export function nameOf({ snapshot, path }: Pick<Version, 'snapshot' | 'path'>): string {
  return printable(posix.basename(path) || snapshot.source);
}

export function titleOf(version: Version): string {
  return `${nameOf(version)} (${momentName(version.snapshot.time)})`;
}

/** The version that a view's item or an editor stands for, if any. */
export async function versionOf({ engine }: Editor, subject: Subject): Promise<Version | undefined> {
  if (!(subject instanceof vscode.Uri)) return subject?.version;
  if (subject.scheme !== SCHEME) return undefined;
  const [id, path] = parseVersionUri(subject);
  const [snapshot, { kind }] = await Promise.all([engine.call.snapshot(id), engine.call.stat(id, path)]);
  return { snapshot, path, kind };
}

/** The path of a file or folder on this machine that a menu was opened on. */
export function pathOf(subject: Subject): string | undefined {
  return subject instanceof vscode.Uri && subject.scheme === 'file' ? subject.fsPath : undefined;
}

/** The file in the active tab, be that text, an image, a notebook or the current side of a comparison. */
export function activeFile(): string | undefined {
  const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input as
    { uri?: vscode.Uri; modified?: vscode.Uri } | undefined;
  return pathOf(input?.uri ?? input?.modified);
}

export function unsavedDocuments(): (vscode.TextDocument | vscode.NotebookDocument)[] {
  const { textDocuments, notebookDocuments } = vscode.workspace;
  return [...textDocuments, ...notebookDocuments].filter(({ isDirty, uri }) => isDirty && uri.scheme === 'file');
}

export function unsavedPaths(): string[] {
  return unsavedDocuments().map(({ uri }) => uri.fsPath);
}

/** Those at or below a path. Where the disk folds case, an editor may know its file by another spelling. */
export async function unsavedWithin(path: string): Promise<ReturnType<typeof unsavedDocuments>> {
  const documents = unsavedDocuments();
  if (documents.length === 0) return [];
  const [place, ...files] = await Promise.all([path, ...documents.map(({ uri }) => uri.fsPath)].map(spelledAsOnDisk));
  return documents.filter((_, at) => pathInside(place!, files[at]!) !== null);
}
