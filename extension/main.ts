import * as vscode from 'vscode';
import { registerBackUp } from './features/backup/back-up';
import { registerBackground } from './features/backup/background';
import { registerSync } from './features/backup/sync';
import { registerContinueWork } from './features/continue/continue-work';
import { registerOfferWork } from './features/continue/offer-work';
import { registerChangesView } from './features/changes/changes-view';
import { registerTitles } from './features/changes/titles';
import { registerDashboard } from './features/dashboard/panel';
import { registerDevices } from './features/devices/devices';
import { registerAnnotate } from './features/history/annotate';
import { registerSources } from './features/history/sources';
import { registerBrowse } from './features/history/browse';
import { registerCompare } from './features/history/compare';
import { registerDeletedView } from './features/history/deleted-view';
import { registerFileHistoryView } from './features/history/file-history-view';
import { registerSearch } from './features/history/search';
import { registerSnapshotFiles } from './features/history/snapshot-files';
import { registerSnapshotsView } from './features/history/snapshots-view';
import { registerRestoreFile } from './features/restore/restore-file';
import { registerRestoreSnapshot } from './features/restore/restore-snapshot';
import { registerRollBack } from './features/restore/roll-back';
import { registerUndoRollback } from './features/restore/undo';
import { registerConnect } from './features/service/connect';
import { registerCopyHistory } from './features/service/copy-history';
import { registerServiceAlerts } from './features/service/service-alerts';
import { registerShareLink } from './features/service/share-link';
import { registerAlerts } from './features/status/alerts';
import { registerStatusBar } from './features/status/status-bar';
import { Editor } from './host/editor';
import { registerRemadeRoots } from './ui/reload-editors';
import { registerResultsView } from './ui/results-view';

/** One line a feature. Its commands also go in package.json, and what it asks of the engine in engine/methods/. */
const FEATURES: ((editor: Editor) => void)[] = [
  registerResultsView,
  registerStatusBar,
  registerAlerts,
  registerHelp,
  registerDashboard,
  registerConnect,
  registerCopyHistory,
  registerShareLink,
  registerServiceAlerts,
  registerBackUp,
  registerRestoreFile,
  registerRestoreSnapshot,
  registerRollBack,
  registerUndoRollback,
  registerRemadeRoots,
  registerSnapshotFiles,
  registerChangesView,
  registerTitles,
  registerSnapshotsView,
  registerFileHistoryView,
  registerDeletedView,
  registerCompare,
  registerBrowse,
  registerSearch,
  registerAnnotate,
  registerSources,
  registerContinueWork,
  registerOfferWork,
  registerDevices,
  registerSync,
  registerBackground,
];

let editor: Editor | undefined;

/** Only registers things. The engine's process starts when something first needs it. */
export function activate(context: vscode.ExtensionContext): void {
  editor = new Editor(context);
  for (const register of FEATURES) register(editor);
}

export async function deactivate(): Promise<void> {
  await editor?.engine.stop();
}

function registerHelp(editor: Editor): void {
  const { id } = editor.context.extension;
  editor.command('showLog', () => editor.log.show());
  editor.command('openSettings', () => vscode.commands.executeCommand('workbench.action.openSettings', `@ext:${id}`));
  editor.command('getStarted', () => vscode.commands.executeCommand('workbench.action.openWalkthrough', `${id}#start`));
}
