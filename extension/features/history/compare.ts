import { randomUUID } from 'node:crypto';
import { basename } from 'node:path';
import * as vscode from 'vscode';
import { printable } from '../../../core/base/byte-path';
import { formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import type { Version } from '../../protocol/messages';
import { momentName } from '../../protocol/wording';
import { runJob } from '../../ui/job';
import { pageNodes } from '../../ui/node-view';
import { changeNode } from '../../ui/nodes';
import { pickPath } from '../../ui/pick-path';
import { chooseSnapshot, pickSnapshot, pickVersion } from '../../ui/pickers';
import { showResults } from '../../ui/results-view';
import {
  activeFile,
  localPathOf,
  nameOf,
  NOTHING,
  pathOf,
  requireLocalPath,
  SCHEME,
  titleOf,
  versionOf,
  versionUri,
  wholeOf,
  type Subject,
} from '../../ui/versions';
import { canOpen } from './snapshot-files';

/** A past version, the path of a file as it is now, or nothing. */
type Side = Version | string | null;

export function registerCompare(editor: Editor): void {
  const { call } = editor.engine;
  editor.command('showChange', (before: Side, after: Side) => showDifference(editor, before, after));

  editor.command('compareWithCurrent', async (subject: Subject) => {
    const version = await chooseVersion(editor, subject, 'Compare');
    await showDifference(editor, version, requireLocalPath(version));
  });

  editor.command('compareFile', async (subject: Subject) => {
    const path = pathOf(subject) ?? activeFile() ?? (await pickPath(editor, 'Compare with Earlier Version', 'file'));
    await showDifference(
      editor,
      await pickVersion(editor, `Compare ${basename(path)} with`, await call.fileHistory(path)),
      path,
    );
  });

  editor.command('compareVersions', async (subject: Subject) => {
    const version = await chooseVersion(editor, subject, 'Compare');
    const path = localPathOf(version);
    const history = await (path ? call.fileHistory(path) : call.versionsOf(version.snapshot.source, version.path));
    const other = await pickVersion(editor, `Compare ${titleOf(version)} with`, history, version.snapshot.id);
    await (other.snapshot.time < version.snapshot.time
      ? showDifference(editor, other, version)
      : showDifference(editor, version, other));
  });

  editor.command('compareSnapshot', async (subject: Subject) => {
    const { snapshot, path } = await chooseFolder(editor, subject, 'Compare with Now');
    const compare = async (job: string) => {
      const changes = await call.compareWithNow(job, snapshot.id, path);
      const count = changes.items.length + changes.rest;
      const since = `${nameOf({ snapshot, path })} since ${momentName(snapshot.time)}`;
      return {
        message: `${count > 0 ? formatCount(count, 'change') : 'No changes'} in ${since}.`,
        nodes: pageNodes(editor, changes, (change) => changeNode(editor, change, snapshot, 'now')),
      };
    };
    const { message, nodes } = await runJob(editor, 'Comparing', compare);
    await showResults('Comparison', message, nodes, () => compare(randomUUID()));
  });
}

/** The version that a menu names, or else one that the user picks. */
async function chooseVersion(editor: Editor, subject: Subject, title: string): Promise<Version> {
  const named = await versionOf(editor, subject);
  if (named) return named;
  const path = activeFile() ?? (await pickPath(editor, title, 'file'));
  return pickVersion(editor, `${title} which version of ${basename(path)}`, await editor.engine.call.fileHistory(path));
}

/** A folder of the workspace as some snapshot has it: the one that a menu names, or else a whole root. */
export async function chooseFolder(editor: Editor, subject: Subject, title: string): Promise<Version> {
  const local = pathOf(subject);
  if (!local)
    return (await versionOf(editor, subject)) ?? wholeOf(await chooseSnapshot(editor, subject, title, 'workspace'));
  const { source, path } = await editor.engine.call.whereIs(local);
  return { snapshot: await pickSnapshot(editor, title, source, path), path, kind: 'folder' };
}

async function showDifference(editor: Editor, before: Side, after: Side): Promise<void> {
  for (const side of [before, after]) if (side && typeof side !== 'string' && !(await canOpen(editor, side))) return;
  const named = after ?? before;
  const name = typeof named === 'string' ? printable(basename(named)) : named ? nameOf(named) : '';
  const [left, right] = await Promise.all([open(before, name), open(after, name)]);
  await vscode.commands.executeCommand('vscode.diff', left.uri, right.uri, `${name} (${left.when} ↔ ${right.when})`);
}

async function open(side: Side, name: string): Promise<{ uri: vscode.Uri; when: string }> {
  const absent = { uri: vscode.Uri.from({ scheme: SCHEME, authority: NOTHING, path: `/${name}` }), when: 'absent' };
  if (side === null) return absent;
  if (typeof side !== 'string') return { uri: versionUri(side), when: momentName(side.snapshot.time) };
  const uri = vscode.Uri.file(side);
  return vscode.workspace.fs.stat(uri).then(
    () => ({ uri, when: 'now' }),
    () => absent,
  );
}
