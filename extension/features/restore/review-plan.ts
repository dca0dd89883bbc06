import { posix } from 'node:path';
import * as vscode from 'vscode';
import type { RestoreAction } from '../../../client/api/restore';
import { printable } from '../../../core/base/byte-path';
import { formatCount } from '../../../core/base/units';
import type { EngineMethods } from '../../engine/methods/methods';
import type { Editor } from '../../host/editor';
import { runCommand } from '../../host/notify';
import type { Version } from '../../protocol/messages';
import { inert, momentName, moreLabel } from '../../protocol/wording';
import { pageNodes, type Node } from '../../ui/node-view';
import { snapshotCaption, withParent } from '../../ui/nodes';
import { dismissed } from '../../ui/pickers';
import { showResults } from '../../ui/results-view';
import { requireLocalPath, titleOf } from '../../ui/versions';

export type RollbackChoices = Record<'includeUnsaved' | 'includeGit' | 'includeIgnored', boolean>;

type Plan = Awaited<ReturnType<EngineMethods['planRollback']>>;
/** To go ahead, to look at the state before, a choice to flip, or a file to look at. */
type Answer = 'apply' | 'earlier' | keyof RollbackChoices | RestoreAction;
type Item = vscode.QuickPickItem & { answer?: Answer; more?: true };

interface Review {
  version: Version;
  plan: Plan;
  choices: RollbackChoices;
  /** How many editors have unsaved changes there. */
  unsaved: number;
  /** The user has agreed to a shorter list. */
  grown: boolean;
}

const ACTIONS = {
  create: { icon: 'diff-added', word: 'bring back' },
  replace: { icon: 'diff-modified', word: 'replace' },
  delete: { icon: 'diff-removed', word: 'delete' },
  rename: { icon: 'diff-renamed', word: 'spell as before' },
  stamp: { icon: 'lock', word: 'reset mode' },
};

/** Lists what a rollback will change. */
export function reviewPlan(editor: Editor, review: Review): Promise<Answer> {
  const { version, plan, choices, unsaved } = review;
  const pick = vscode.window.createQuickPick<Item>();
  const head = [...verdict(review), ...cautions(review), ...toggles(plan, choices, unsaved)];
  let page = plan.actions;
  const render = (shown = page) => {
    page = shown;
    const more: Item[] = page.next ? [{ label: `$(ellipsis) ${moreLabel(page)}`, more: true, alwaysShow: true }] : [];
    pick.items = [...head, separator('what will change'), ...page.items.map(actionItem), ...more];
  };
  Object.assign(pick, {
    title: `Roll Back ${titleOf(version)}`,
    placeholder: review.grown
      ? 'More has changed since you saw this list, so nothing was done yet'
      : 'Choose a file to see how it will change',
    ignoreFocusOut: true,
  });
  render();

  return new Promise<Answer>((resolve, reject) => {
    pick.onDidAccept(() => {
      const { answer, more } = pick.selectedItems[0] ?? {};
      if (answer) resolve(answer);
      if (more) editor.engine.nextPage(page).then(render, reject);
    });
    // The list holds only one page, so the engine does the filtering.
    pick.onDidChangeValue((query) => {
      editor.engine.call.filterPlan(plan.id, query).then((found) => query === pick.value && render(found), reject);
    });
    pick.onDidHide(() => reject(dismissed()));
    pick.show();
  }).finally(() => pick.dispose());
}

/** The list would cover a file's difference, so it moves to the side bar, with a way back to it. */
export async function showPlanBeside(
  editor: Editor,
  { version, plan, choices }: Review,
  chosen: RestoreAction,
): Promise<void> {
  const compare = ({ path, kind, action }: RestoreAction): vscode.Command => {
    const past = { snapshot: version.snapshot, path, kind };
    return {
      title: 'Compare',
      command: 'holdfast.showChange',
      arguments: [requireLocalPath(past), action === 'delete' ? null : past],
    };
  };
  const goOn: Node = {
    key: '/',
    label: 'Go On with the Rollback…',
    iconPath: new vscode.ThemeIcon('discard'),
    command: { title: 'Go On', command: 'holdfast.continueRollback', arguments: [version, choices] },
  };
  const nodes = pageNodes(editor, plan.actions, (action) => ({
    key: `${action.action}:${action.path}`,
    label: printable(posix.basename(action.path) || '.'),
    description: withParent(ACTIONS[action.action].word, action.path),
    iconPath: new vscode.ThemeIcon(ACTIONS[action.action].icon),
    command: isComparable(action) ? compare(action) : undefined,
  }));
  await showResults('Rollback', `${titleOf(version)}. Nothing has been changed yet.`, [goOn, ...nodes]);
  await runCommand(compare(chosen));
}

function verdict({ plan: { counts, earlier } }: Review): Item[] {
  const parts = Object.entries(ACTIONS).flatMap(([action, { word }]) => {
    const count = counts[action as keyof typeof ACTIONS];
    return count > 0 ? `${count} to ${word}` : [];
  });
  const before: Item[] = earlier
    ? [
        {
          label: '$(history) Go to Before This Snapshot…',
          description: inert(`${momentName(earlier.time)} · ${snapshotCaption(earlier, earlier.summary)}`),
          answer: 'earlier',
        },
      ]
    : [];
  if (parts.length === 0)
    return [...before, { label: '$(check) Nothing to roll back', description: 'it is already as it was' }];
  const detail = 'A safety snapshot is taken first, and you can undo this.';
  return [{ label: '$(discard) Roll Back', description: parts.join(', '), detail, answer: 'apply' }, ...before];
}

function cautions({ version: { snapshot }, plan: { problems, leftAlone, branch } }: Review): Item[] {
  const all = [
    snapshot.midBurst && ['Taken in the middle of a burst', 'the folder may never have been at rest like this'],
    snapshot.branch &&
      branch &&
      snapshot.branch !== branch && [`Taken on the branch ${snapshot.branch}`, `you are on ${branch} now`],
    problems.count > 0 && [`${problems.count} cannot be rolled back`, problems.first],
    leftAlone.unread > 0 && [`${leftAlone.unread} could not be read`, 'left alone'],
  ];
  return all.flatMap((it) => (it ? { label: `$(warning) ${inert(it[0]!)}`, description: inert(it[1]!) } : []));
}

function toggles({ leftAlone }: Plan, choices: RollbackChoices, unsaved: number): Item[] {
  const offered = [
    ['includeUnsaved', formatCount(unsaved, 'unsaved editor'), unsaved],
    ['includeGit', '.git', leftAlone.git],
    ['includeIgnored', 'Ignored files', leftAlone.ignored],
  ] as const;
  return offered
    .filter(([choice, , count]) => count > 0 || choices[choice])
    .map(([answer, what]) => ({
      answer,
      label: `$(${choices[answer] ? 'pass-filled' : 'circle-large-outline'}) ${what}`,
      description: choices[answer] ? 'included; choose to leave alone' : 'left alone; choose to include',
    }));
}

function actionItem(action: RestoreAction): Item {
  const { icon, word } = ACTIONS[action.action];
  return {
    answer: isComparable(action) ? action : undefined,
    alwaysShow: true,
    label: `$(${icon}) ${inert(action.path || '.')}${action.kind === 'folder' ? '/' : ''}`,
    description: word,
  };
}

function isComparable({ kind, action }: RestoreAction): boolean {
  return kind === 'file' && action !== 'rename';
}

function separator(label: string): Item {
  return { label, kind: vscode.QuickPickItemKind.Separator };
}
