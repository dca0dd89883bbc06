/** The door to what needs no service: names, times, paths and controls. It is light enough for the editor's own process. */
export { HoldfastError, type ErrorBody, type ErrorCode } from '../../core/base/errors';
export type { Snapshot, SourceSummary } from '../../core/tree/snapshot';
export type { JobOptions } from '../base/call-options';
export { isTransient } from '../base/call-options';
export { devicePath } from '../base/device-path';
export { spelledAsOnDisk } from '../base/disk-spelling';
export { localPath, pathInside, withSlashes } from '../base/local-path';
export { localTime } from '../base/moment';
export type { CopyProgress, Progress } from '../../core/protocol/progress';
export { RunControl, type Controls } from '../base/run-control';
export { deviceTitle } from '../devices/device-errors';
export {
  leadingWhen,
  parseRef,
  requireRead,
  resolvePath,
  resolveRef,
  resolveSnapshot,
  soleFile,
  unknownSource,
  type ResolvedRef,
} from '../history/ref';
export { pickSnapshot } from '../history/when';
export { lastDrill, type DrillResult } from '../home/drill-results';
export { embeddedStore, otherStores } from '../home/embedded-home';
export { holdfastHome, homeFailure, prepareHome } from '../home/home';
export { selectedDeviceFiles } from '../home/selected-devices';
export { holdsReplaced } from '../source/replaced-source';
export { settingsFolder, type FolderService, type FolderSettings } from '../home/folder-settings';
export {
  EMBEDDED,
  folderPassphrase,
  loginStamp,
  routeOf,
  serviceToKeep,
  type ServiceRoute,
} from '../home/folder-service';
export {
  allKnownFolders,
  changeFolder,
  isNamed,
  knownFolderAround,
  knownFolderAt,
  realPlace,
  rememberFolder,
  withPatterns,
  withService,
  type FolderSource,
  type KnownFolder,
  keepFollowersOn,
  readdressFolders,
} from '../home/known-folders';

export {
  askBackground,
  backgroundLog,
  backgroundRuns,
  startBackground,
  stopBackground,
  type BackgroundState,
} from '../protect/background-link';
export {
  addLoginEntry,
  findLoginEntry,
  mendLoginEntry,
  removeLoginEntry,
  type LoginEntry,
} from '../protect/login-entry';
export { watchTroubles } from '../protect/troubles';
export { unprotectFolder } from '../protect/unprotect';
export { setTitles, titlesAreOn } from '../home/title-switch';
export { freshKind } from '../source/fresh-folder';
export { addBacklogs, backlogOf, NO_BACKLOG, type Backlog } from '../local/backlog';

export { askWatcher, describeWatcher, followWatcher } from '../watch/writer-link';
export { edgeRequest } from '../changes/marks';
export { sameAddress, serviceAddress } from '../base/address';
export { loginsFile, savedConnection, type Login, type SavedConnection } from '../home/login/logins';
export { SecretStore, type KeptSecret, type Secret } from '../home/login/secret-store';
export { isFromElsewhere } from '../home/machine-id';
