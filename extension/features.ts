import { registerBackUp } from './backup/back-up';
import { registerSync } from './backup/sync';
import { registerDashboard } from './dashboard/panel';
import { registerDevices } from './devices/devices';
import type { Editor } from './editor';
import { registerAnnotate } from './history/annotate';
import { registerBrowse } from './history/browse';
import { registerCompare } from './history/compare';
import { registerDeletedView } from './history/deleted-view';
import { registerFileHistoryView } from './history/file-history-view';
import { registerSearch } from './history/search';
import { registerSnapshotFiles } from './history/snapshot-files';
import { registerSnapshotsView } from './history/snapshots-view';
import { registerRestoreFile } from './restore/restore-file';
import { registerRestoreSnapshot } from './restore/restore-snapshot';
import { registerRollBack } from './restore/roll-back';
import { registerConnect } from './service/connect';
import { registerCopyHistory } from './service/copy-history';
import { registerShareLink } from './service/share-link';
import { registerAlerts } from './status/alerts';
import { registerHelp } from './status/help';
import { registerStatusBar } from './status/status-bar';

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
