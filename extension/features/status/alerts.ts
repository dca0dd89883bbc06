import { basename } from 'node:path';
import type { Loss } from '../../../client/api/watch';
import { formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { notify, SHOW_LOG } from '../../host/notify';
import { followSummary } from './status-bar';

/** Says each trouble once, not at every save. It is said again only after all has been well. */
export function registerAlerts(editor: Editor): void {
  const [alerted, warned] = [new Set<string>(), new Set<string>()];
  followSummary(editor, ({ tone, detail, fix, alert, notice }) => {
    if (tone === 'ok' || tone === 'off') alerted.clear();
    if (!alert || alerted.has(alert)) return;
    alerted.add(alert);
    editor.log.error(detail);
    notify(tone === 'error' ? 'error' : 'warning', notice ?? detail, [...new Set([fix ?? SHOW_LOG, SHOW_LOG])]);
  });
  const announced = new Set<string>();
  editor.own(
    editor.engine.onLive(() => {
      for (const { path, loss } of editor.engine.live.watched) {
        if (loss && !announced.has(loss.before)) announceLoss(editor, path, loss);
        if (loss) announced.add(loss.before);
      }
    }),
  );
  editor.own(
    editor.engine.onWarning((message) => {
      editor.log.warn(message);
      if (!warned.has(message)) notify('warning', message);
      warned.add(message);
    }),
  );
}

function announceLoss(editor: Editor, folder: string, { before, files, what }: Loss): void {
  const name = basename(folder);
  const lost = {
    files: `${name} has just lost ${formatCount(files, 'file')}.`,
    repository: `${name} has just lost its .git folder.`,
    folder: `${name} is gone, with ${formatCount(files, 'file')}.`,
  }[what];
  const message = `${lost} The state before that is kept and pinned.`;
  editor.log.warn(message);
  notify('warning', message, [
    { title: 'Bring Back', command: 'holdfast.bringBack', arguments: [{ folder, snapshot: before }] },
  ]);
}
