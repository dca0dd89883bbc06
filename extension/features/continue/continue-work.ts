import { posix } from 'node:path';
import * as vscode from 'vscode';
import { localPath } from '../../../client/api/basics';
import type { RestoreAction } from '../../../client/api/restore';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { EngineMethods } from '../../engine/methods/methods';
import type { Editor } from '../../host/editor';
import { requireTrust } from '../../host/failure';
import { notify, SHOW_LOG } from '../../host/notify';
import { workspaceRoots } from '../../host/protection';
import { inert, momentName } from '../../protocol/wording';
import { runJob } from '../../ui/job';
import { pageNodes, type Node } from '../../ui/node-view';
import { withParent } from '../../ui/nodes';
import { dismissed } from '../../ui/pickers';
import { closeResults, showResults } from '../../ui/results-view';
import { unsavedPaths } from '../../ui/versions';

type Plan = Awaited<ReturnType<EngineMethods['planContinue']>>;

const TITLE = 'Continue Work from Another Machine';
const LOOKS: Partial<Record<RestoreAction['action'], [icon: string, word: string]>> = {
  create: ['diff-added', 'new'],
  delete: ['diff-removed', 'deleted there'],
  stamp: ['lock', 'mode'],
};
const KEPT_SHOWN = 50;

export function registerContinueWork(editor: Editor): void {
  const { call } = editor.engine;
  editor.command('continueWork', async (uri?: vscode.Uri, given?: string) => {
    requireTrust();
    const root = await chooseRoot(uri);
    const source = given ?? (await chooseSource(editor, root));
    const plan = await runJob(editor, 'Finding what will change', (job) =>
      call.planContinue(job, root.uri.fsPath, source, unsavedPaths()),
    );
    await showPreview(editor, root, plan);
  });

  editor.command(
    'bringWork',
    async (root: vscode.WorkspaceFolder, { snapshot, host }: Pick<Plan, 'snapshot' | 'host'>) => {
      const { problems, undo } = await switchHistory(editor, root, () =>
        runJob(editor, `Bringing ${snapshot.source}`, (job) =>
          call.continueWork(job, root.uri.fsPath, snapshot.id, unsavedPaths()),
        ),
      );
      const failed = problems.count > 0 ? ` ${problems.count} failed, such as ${problems.first}` : '';
      notify(
        failed ? 'warning' : 'info',
        `The work from ${host} is here, and the history of ${snapshot.source} goes on.${failed}`,
        [
          ...(undo ? [{ title: 'Undo', command: 'holdfast.undoRollback', arguments: [undo] }] : []),
          ...(failed ? [SHOW_LOG] : []),
        ],
      );
    },
  );

  editor.command('joinHistory', async (root: vscode.WorkspaceFolder, source: string) => {
    await switchHistory(editor, root, () => call.joinSource(root.uri.fsPath, source));
    notify('info', `${root.name} goes on with the history of ${source}. No file was changed.`);
  });
}

/** A watcher keeps the name that it started with, so it stops meanwhile. */
async function switchHistory<T>(
  { engine, protection }: Editor,
  root: vscode.WorkspaceFolder,
  work: () => Promise<T>,
): Promise<T> {
  await closeResults();
  return protection.suspend(root, async () => {
    await engine.configure();
    const result = await work();
    await protection.decide('on', [root]);
    return result;
  });
}

async function chooseRoot(uri: vscode.Uri | undefined): Promise<vscode.WorkspaceFolder> {
  const roots = workspaceRoots().filter((root) => !(uri instanceof vscode.Uri) || root.uri.fsPath === uri.fsPath);
  if (roots.length === 0) throw new HoldfastError('usage', 'Open an empty folder, or a clone of the project, first.');
  const choices = roots.map((root) => ({ root, label: inert(root.name) }));
  const chosen = roots.length === 1 ? choices[0] : await vscode.window.showQuickPick(choices, { title: TITLE });
  if (!chosen) throw dismissed();
  return chosen.root;
}

async function chooseSource({ engine }: Editor, root: vscode.WorkspaceFolder): Promise<string> {
  const found = await engine.call.workElsewhere(root.uri.fsPath);
  if (found.length === 0)
    throw new HoldfastError(
      'not_found',
      'This vault has no folder from another machine. Connect to the service that it backs up to.',
    );
  const choices = found.map(({ source, host, path, time, branch, match }) => ({
    source,
    label: inert(source),
    description: inert(
      [momentName(time), branch, match === 'repository' && 'the same repository'].filter(Boolean).join(' · '),
    ),
    detail: inert(`${host}:${path}`),
  }));
  const chosen = await vscode.window.showQuickPick(choices, {
    title: TITLE,
    placeHolder: 'You see what would change first',
  });
  if (!chosen) throw dismissed();
  return chosen.source;
}

/** In the side bar, so that each file's difference can be opened beside the list. */
async function showPreview(editor: Editor, root: vscode.WorkspaceFolder, plan: Plan): Promise<void> {
  const { snapshot, host, count, bringsGit, kept, problems } = plan;
  const row = (key: string, label: string, icon: string, more: Partial<Node> = {}): Node => ({
    key,
    label,
    iconPath: new vscode.ThemeIcon(icon),
    ...more,
  });
  const run = (command: string, argument: unknown) => ({ title: TITLE, command, arguments: [root, argument] });
  const fileRow = ({ path, kind, action }: RestoreAction) => {
    const [icon, word] = LOOKS[action] ?? ['diff-modified', 'changed'];
    const sides = [
      action === 'create' ? null : localPath(root.uri.fsPath, path),
      action === 'delete' ? null : { snapshot, path, kind },
    ];
    return row(`${action}:${path}`, printable(posix.basename(path)), icon, {
      description: withParent(word, path),
      command: kind === 'file' ? { title: 'Compare', command: 'holdfast.showChange', arguments: sides } : undefined,
    });
  };
  const rows = [
    row('bring', 'Bring It Here', 'cloud-download', {
      description: formatCount(count, 'file'),
      command: run('holdfast.bringWork', { snapshot, host }),
    }),
    row('join', 'Only Join Its History', 'history', {
      description: 'no file changes',
      command: run('holdfast.joinHistory', snapshot.source),
    }),
    ...(bringsGit ? [row('git', '.git', 'git-branch', { description: 'branches, commits, stashes, hooks' })] : []),
    ...kept.slice(0, KEPT_SHOWN).map((path) =>
      row(`kept:${path}`, printable(posix.basename(path)), 'shield', {
        description: withParent('yours stays', path),
      }),
    ),
    ...pageNodes(editor, plan.files, fileRow),
  ];
  const sentences = [
    `${snapshot.source} on ${host}, ${momentName(snapshot.time)}${snapshot.branch ? `, on the branch ${snapshot.branch}` : ''}.`,
    problems.count > 0 && `${problems.count} cannot be brought, such as ${problems.first}`,
    'Nothing has been changed yet.',
  ];
  await showResults('Continue Work', sentences.filter(Boolean).join(' '), rows);
}
