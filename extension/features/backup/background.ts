/** Protecting a workspace after the editor has closed, by the process that `holdfast protect` starts. */
import * as vscode from 'vscode';
import {
  addLoginEntry,
  allKnownFolders,
  backgroundRuns,
  findLoginEntry,
  holdfastHome,
  mendLoginEntry,
  removeLoginEntry,
  startBackground,
  unprotectFolder,
} from '../../../client/api/basics';
import { HoldfastError } from '../../../core/base/errors';
import type { Editor } from '../../host/editor';
import { requireTrust, showFailure } from '../../host/failure';
import { notify } from '../../host/notify';
import { userSetting } from '../../host/own-settings';
import { workspaceRoots } from '../../host/protection';
import { goesElsewhere, knownRoot } from '../../host/shared-settings';
import { inert } from '../../protocol/wording';

const OFFERED_KEY = 'backgroundOffered';

const inBackground = (root: vscode.WorkspaceFolder) => knownRoot(root)?.settings.protection === 'background';
const namesOf = (roots: vscode.WorkspaceFolder[]) => roots.map(({ name }) => name).join(', ');

export function registerBackground(editor: Editor): void {
  const { engine, protection, context } = editor;
  const home = holdfastHome();

  editor.command('keepProtecting', async () => {
    requireTrust();
    if (protection.policy === 'never')
      throw new HoldfastError('usage', 'Nothing is watched while the setting holdfast.protect is "never".');
    const roots = workspaceRoots().filter((root) => !goesElsewhere(root, workspaceRoots()));
    if (roots.length === 0) throw new HoldfastError('usage', 'There is no folder to protect. Open one.');
    void context.workspaceState.update(OFFERED_KEY, true);
    await protection.decide('on', roots);
    await keepProtecting(editor, roots);
  });

  editor.command('stopKeepingProtected', async () => {
    const roots = workspaceRoots().filter(inBackground);
    if (roots.length === 0) return notify('info', 'This workspace is not protected in the background.');
    void context.workspaceState.update(OFFERED_KEY, true);
    await protection.decide('on', roots);
    for (const { uri } of roots) await unprotectFolder(uri.fsPath, home, { keepInEditor: true });
    protection.lookForChanges();
    notify('info', `${namesOf(roots)} is now protected only while it is open here.`);
  });

  editor.command('startAtLogin', async () => {
    const { kind, file, trouble } = await addLoginEntry(home);
    if (trouble) notify('warning', `Holdfast will not start at login. ${trouble}`);
    else notify('info', `Holdfast starts at login, by the ${kind} ${file}.`);
  });

  editor.command('stopStartingAtLogin', async () => {
    const removed = await removeLoginEntry(home);
    notify('info', removed ? 'Holdfast no longer starts at login.' : 'Holdfast was not set to start at login.');
  });

  const report = (error: unknown) => showFailure(editor.log, error);
  editor.own(engine.onLive(() => void offer(editor).catch(report)));
  setImmediate(() => void revive(editor, home).catch(report));
}

async function keepProtecting({ engine, protection }: Editor, roots: vscode.WorkspaceFolder[]): Promise<void> {
  await engine.configure();
  await engine.call.protectInBackground(roots.map(({ uri }) => uri.fsPath));
  protection.lookForChanges();
  const until = (await findLoginEntry(holdfastHome())) ? '' : ', until this machine restarts';
  const buttons = until ? [{ title: 'Start at Login', command: 'holdfast.startAtLogin' }] : [];
  notify('info', `${namesOf(roots)} stays protected after VS Code closes${until}.`, buttons);
}

/** Once for each workspace, when its first backup is through. */
async function offer(editor: Editor): Promise<void> {
  const { engine, protection, context } = editor;
  const { watched } = engine.live;
  const isThrough = watched.length > 0 && watched.every(({ state, scanned }) => state === 'idle' && scanned);
  if (!isThrough || context.workspaceState.get(OFFERED_KEY)) return;
  const policy = userSetting('holdfast.background');
  if (policy === 'never') return;
  void context.workspaceState.update(OFFERED_KEY, true);
  const roots = workspaceRoots().filter((root) => protection.covers(root) && !inBackground(root));
  if (roots.length === 0) return;
  const question = inert(
    `Go on protecting ${namesOf(roots)} after VS Code closes? A background process then watches it.`,
  );
  const choice =
    policy === 'always' || (await vscode.window.showInformationMessage(question, 'Keep Protecting', 'Never Ask'));
  if (choice === 'Never Ask') await vscode.workspace.getConfiguration('holdfast').update('background', 'never', true);
  else if (choice) await keepProtecting(editor, roots);
}

/** After a restart of the machine, or an upgrade that has moved the extension. */
async function revive({ protection }: Editor, home: string): Promise<void> {
  if (!allKnownFolders(home).folders.some(({ settings }) => settings.protection === 'background')) return;
  await mendLoginEntry(home);
  if (protection.policy !== 'never' && !(await backgroundRuns(home))) await startBackground(home);
}
