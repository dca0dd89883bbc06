/** The door to watching, and to what waits on this machine for the service. */
export { watch } from '../folder/watch-folder';

export { leftWaiting, sendWaiting, type SendWaitingOptions } from '../local/left-waiting';
export type { Loss, Watch, WatchEvent, WatchOptions, WatchStatus } from '../watch/watch-types';
export { STARTING } from '../watch/watch-types';
export { distinctAlerts, reportProtection, type FolderReport, type ProtectionReport } from '../protect/folder-report';
export { protectFolder, type ProtectOptions } from '../protect/protect';
