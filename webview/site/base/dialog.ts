import { messageOf } from '../../../core/base/errors';
import { element, type Child } from '../../components/dom';
import { button } from '../../components/toolkit';
import { form, problemLine } from './forms';
import { oneAtATime, toast } from './pieces';

export interface Answer<T> {
  text: string;
  /** It destroys something, and is coloured so. */
  danger?: boolean;
  /** A failure is shown in the dialog, which stays open with all that was typed. */
  run(): T | Promise<T>;
}

/** Resolves to the result of the answer that was given, or to null if none was. Enter in a field gives the first. */
export function ask<T>(title: string, body: Child[], answers: Answer<T>[], dismissal = 'Cancel'): Promise<T | null> {
  const problem = problemLine();
  let result: T | null = null;
  let working = false;
  const give = (answer: Answer<T>) =>
    oneAtATime(
      async () => {
        if (working) return;
        working = true;
        problem.textContent = '';
        try {
          result = await answer.run();
        } finally {
          working = false;
        }
        end();
      },
      (error) => {
        if (dialog.open) return void (problem.textContent = messageOf(error));
        toast(error);
        end();
      },
    );
  const buttons = answers.map((answer, at) => {
    const node = button(answer.text, give(answer), at === 0 && dismissal === 'Cancel' ? 'primary' : 'secondary');
    node.classList.toggle('danger', !!answer.danger);
    return node;
  });
  // A request that is under way would succeed all the same, so the dialog stays to show what came of it.
  const dismiss = button(dismissal, () => working || end());
  const submit = dismissal === 'Cancel' && answers[0] ? give(answers[0]) : () => {};
  const actions = element('div', { class: 'actions' }, ...buttons, dismiss);
  const heading = element('h2', { tabindex: -1 }, title);
  const node = element('dialog', { 'aria-label': title }, form(submit, heading, ...body, problem, actions));
  const dialog = node as HTMLDialogElement;
  dialog.addEventListener('cancel', (event) => working && event.preventDefault());
  // The second half of a double click must not press what has just appeared under the pointer.
  dialog.addEventListener('click', (event) => event.detail > 1 && event.stopPropagation(), { capture: true });
  let resolve: (result: T | null) => void;
  function end(): void {
    dialog.close();
    dialog.remove();
    resolve(result);
  }
  dialog.addEventListener('close', () => working || end());
  document.body.append(dialog);
  dialog.showModal();
  (dialog.querySelector<HTMLElement>('input:not([hidden]), select') ?? heading).focus();
  return new Promise((settle) => (resolve = settle));
}

/** Shows a result. */
export async function tell(title: string, body: Child[], answers: Answer<unknown>[] = []): Promise<void> {
  await ask(title, body, answers, 'Done');
}
