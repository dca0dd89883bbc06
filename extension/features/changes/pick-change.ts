import * as vscode from 'vscode';
import type { FolderChange } from '../../../client/api/history';
import { HoldfastError } from '../../../core/base/errors';
import type { Editor } from '../../host/editor';
import type { ChangeRef } from '../../protocol/messages';
import { clockOf, dayOf, inert, momentName } from '../../protocol/wording';
import { dismissed } from '../../ui/pickers';

/** What a row of the Changes view hands to a command. A file's row has `paths`. The palette hands nothing. */
export type ChangeSubject = { change?: ChangeRef; paths?: string[] } | undefined;

/** Such as `+3 ~30 −1 · 14:02:07`. */
export function changeCaption({
  added,
  modified,
  deleted,
  time,
  elsewhere,
}: FolderChange & { elsewhere?: string }): string {
  const counts = [added && `+${added}`, modified && `~${modified}`, deleted && `−${deleted}`].filter(Boolean).join(' ');
  const when = dayOf(time) === dayOf(new Date()) ? clockOf(time) : momentName(time);
  return [elsewhere && `on ${inert(elsewhere)}`, counts, when].filter(Boolean).join(' · ');
}

/** The change that a row stands for. Without one, it asks among the newest. */
export async function chooseChange({ engine }: Editor, subject: ChangeSubject, title: string): Promise<ChangeRef> {
  if (subject?.change) return subject.change;
  const sources = await engine.call.changeSources();
  const pages = await Promise.all(sources.map((source) => engine.call.changes(source)));
  const choices = pages
    .flatMap(({ changes }, at) =>
      changes.map((change) => ({
        change: { source: sources[at]!, id: change.id },
        time: Date.parse(change.time),
        label: inert(change.title),
        description: changeCaption(change) + (sources.length > 1 ? ` · ${inert(sources[at]!)}` : ''),
      })),
    )
    .sort((a, b) => b.time - a.time);
  if (choices.length === 0)
    throw new HoldfastError('not_found', 'Nothing has changed since this workspace was first backed up.');
  const chosen = await vscode.window.showQuickPick(choices, { title, matchOnDescription: true });
  if (!chosen) throw dismissed();
  return chosen.change;
}
