import * as vscode from 'vscode';
import type { RestoreAction } from '../../../client/api/restore';
import { formatCount } from '../../../core/base/units';
import type { EngineMethods } from '../../engine/methods/methods';
import type { Editor } from '../../host/editor';
import type { Version } from '../../protocol/messages';
import { inert, moreLabel } from '../../protocol/wording';
import { dismissed } from '../../ui/pickers';
import { requireLocalPath, titleOf } from '../../ui/versions';
import { showDifference } from '../history/compare';

export type RollbackChoices = Record<'includeUnsaved' | 'includeGit' | 'includeIgnored', boolean>;

type Plan = Awaited<ReturnType<EngineMethods['planRollback']>>;
type Answer = 'apply' | keyof RollbackChoices;
type Item = vscode.QuickPickItem & { answer?: Answer; action?: RestoreAction; more?: true };

const ACTIONS = {
  create: { icon: 'diff-added', word: 'bring back' },
  replace: { icon: 'diff-modified', word: 'replace' },
  delete: { icon: 'diff-removed', word: 'delete' },
  stamp: { icon: 'watch', word: 'reset mode or time' },
};

/** Lists what a rollback will change. Choosing a file shows how; the answer is to go ahead, or a choice to flip. */
export function reviewPlan(
  editor: Editor,
  version: Version,
  plan: Plan,
  choices: RollbackChoices,
  unsaved: number,
): Promise<Answer> {
  const pick = vscode.window.createQuickPick<Item>();
  const head = [...verdict(plan), ...toggles(plan, choices, unsaved)];
  let page = plan.actions;
  const render = () => {
    const more: Item[] = page.next ? [{ label: `$(ellipsis) ${moreLabel(page)}`, more: true, alwaysShow: true }] : [];
    pick.items = [...head, separator('what will change'), ...page.items.map(actionItem), ...more];
  };
  Object.assign(pick, {
    title: `Roll Back ${titleOf(version)}`,
    placeholder: 'Choose a file to see how it will change',
    ignoreFocusOut: true,
  });
  render();

  const preview = ({ path, kind, action }: RestoreAction) => {
    const past = { snapshot: version.snapshot, path, kind };
    return showDifference(requireLocalPath(past), action === 'delete' ? null : past, { preserveFocus: true });
  };
  return new Promise<Answer>((resolve, reject) => {
    pick.onDidAccept(() => {
      const { answer, action, more } = pick.selectedItems[0] ?? {};
      if (answer) resolve(answer);
      if (action?.kind === 'file') preview(action).catch(reject);
      if (more)
        editor.engine
          .nextPage(page)
          .then((next) => (page = next))
          .then(render, reject);
    });
    pick.onDidHide(() => reject(dismissed()));
    pick.show();
  }).finally(() => pick.dispose());
}

function verdict({ counts, problems, leftAlone }: Plan): Item[] {
  const parts = Object.entries(ACTIONS).flatMap(([action, { word }]) => {
    const count = counts[action as keyof typeof ACTIONS];
    return count > 0 ? `${count} to ${word}` : [];
  });
  const detail = 'A safety snapshot is taken first, and you can undo this.';
  const items: Item[] = [
    parts.length > 0
      ? { label: '$(discard) Roll Back', description: parts.join(', '), detail, answer: 'apply' }
      : { label: '$(check) Nothing to roll back', description: 'it is already as it was' },
  ];
  if (problems.count > 0)
    items.push({ label: `$(warning) ${problems.count} cannot be rolled back`, description: inert(problems.first) });
  if (leftAlone.unread > 0)
    items.push({ label: `$(warning) ${leftAlone.unread} could not be read`, description: 'left alone' });
  return items;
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
    action,
    label: `$(${icon}) ${inert(action.path || '.')}${action.kind === 'folder' ? '/' : ''}`,
    description: word,
  };
}

function separator(label: string): Item {
  return { label, kind: vscode.QuickPickItemKind.Separator };
}
