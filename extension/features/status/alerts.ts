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
  editor.own(
    editor.engine.onWarning((message) => {
      editor.log.warn(message);
      if (!warned.has(message)) notify('warning', message);
      warned.add(message);
    }),
  );
}
