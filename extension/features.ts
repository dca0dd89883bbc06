import { registerBackUp } from './features/backup/back-up';
import { registerSync } from './features/backup/sync';
import { registerDashboard } from './features/dashboard/panel';
import { registerDevices } from './features/devices/devices';
import { registerAnnotate } from './features/history/annotate';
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
import { registerConnect } from './features/service/connect';
import { registerCopyHistory } from './features/service/copy-history';
import { registerShareLink } from './features/service/share-link';
import { registerAlerts } from './features/status/alerts';
import { registerStatusBar } from './features/status/status-bar';
import type { Editor } from './host/editor';
import { registerHelp } from './status/help';

/** One line a feature. Its commands also go in package.json, and what it asks of the engine in engine/methods.ts. */
export const FEATURES: ((editor: Editor) => void)[] = [
  registerStatusBar,
  registerAlerts,
  registerHelp,
  registerDashboard,
  registerConnect,
  registerCopyHistory,
  registerShareLink,
  registerBackUp,
  registerRestoreFile,
  registerRestoreSnapshot,
  registerRollBack,
  registerSnapshotFiles,
  registerSnapshotsView,
  registerFileHistoryView,
  registerDeletedView,
  registerCompare,
  registerBrowse,
  registerSearch,
  registerAnnotate,
  registerDevices,
  registerSync,
];
