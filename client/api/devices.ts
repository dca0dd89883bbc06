/** The door to disks and partitions. `backup` and `restore` take a device too; these let a caller open it first. */
export { backupDevice, provenUnchanged } from '../devices/backup-device';
export type { Use } from '../devices/device-errors';
export { DeviceTurns } from '../devices/device-turns';
export type { Device } from '../devices/discovery/device-types';
export { describeDevice, listDevices } from '../devices/discovery/list-devices';
export { OpenDevice, refuseIfBusy } from '../devices/open-device';
export { requireFit, restoreDevice } from '../devices/restore-device';
export type { DeviceCause, Schedule } from '../devices/schedule';
export { Selection, type SelectedDevice } from '../devices/selection';
export { entryToRestore } from '../restore/restore';
