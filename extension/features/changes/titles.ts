/** The titles of changes: taken from terminal commands and tasks, turned off, and removed. */
import * as vscode from 'vscode';
import { setTitles } from '../../../client/api/basics';
import { messageOf } from '../../../core/base/errors';
import { MINUTE } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { notify } from '../../host/notify';
import { chooseChange, type ChangeSubject } from './pick-change';

const SETTING = 'holdfast.changeTitles';
/** What runs longer is a server, a shell or an editor. All that happened meanwhile is not its doing. */
const LONGEST_COMMAND = 30 * MINUTE;

export function registerTitles(editor: Editor): void {
  const { engine, log } = editor;
  const starts = new WeakMap<object, number>();
  /** A task's command is reported as a terminal's too. Its terminal is known by its process. */
  const taskProcesses = new Set<number | undefined>();
  const started = ({ execution }: { execution: object }) => void starts.set(execution, Date.now());
  const ended = (execution: object, kind: 'terminal' | 'task', title: string, endedAt: number, cwd?: vscode.Uri) => {
    const startedAt = starts.get(execution);
    if (!engine.started || startedAt === undefined || endedAt - startedAt > LONGEST_COMMAND) return;
    engine.call
      .commandEnded({ kind, title, startedAt, endedAt }, cwd?.fsPath)
      .catch((error: unknown) => log.debug(`A command's change got no title: ${messageOf(error)}`));
  };
  editor.context.subscriptions.push(
    vscode.window.onDidStartTerminalShellExecution(started),
    vscode.window.onDidEndTerminalShellExecution(async ({ execution, terminal }) => {
      const endedAt = Date.now();
      if (taskProcesses.has(await terminal.processId)) return;
      const line = execution.commandLine.value;
      if (line.trim() !== '') ended(execution, 'terminal', line, endedAt, execution.cwd);
    }),
    vscode.tasks.onDidStartTaskProcess((event) => {
      started(event);
      taskProcesses.add(event.processId);
    }),
    vscode.tasks.onDidEndTaskProcess(({ execution }) => {
      const { name, scope, isBackground } = execution.task;
      if (!isBackground) ended(execution, 'task', name, Date.now(), typeof scope === 'object' ? scope.uri : undefined);
    }),
  );
  followSetting(editor);

  editor.command('removeTitle', async (subject: ChangeSubject) => {
    await engine.call.removeTitle(await chooseChange(editor, subject, "Remove a Change's Title"));
    notify('info', 'The title is removed. Its bytes leave the store with the next prune.');
  });
}

/** The switch is the machine's, so that hooks and the command obey it too. The default overrides no `holdfast titles off`. */
function followSetting(editor: Editor): void {
  const isOn = () => vscode.workspace.getConfiguration().get(SETTING) !== false;
  const apply = () =>
    void setTitles(isOn()).catch((error: unknown) =>
      notify('error', `${SETTING} cannot be applied: ${messageOf(error)}`),
    );
  if (!isOn()) apply();
  editor.own(vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration(SETTING) && apply()));
}
