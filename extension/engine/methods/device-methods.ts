import type { BackupResult } from '../../../client/api/backup';
import { holdfastHome, savedConnection } from '../../../client/api/basics';
import {
  backupDevice,
  DeviceTurns,
  entryToRestore,
  listDevices,
  OpenDevice,
  provenUnchanged,
  refuseIfBusy,
  requireFit,
  restoreDevice,
  Selection,
  type Device,
  type DeviceCause,
  type Schedule,
  type SelectedDevice,
} from '../../../client/api/devices';
import { printable } from '../../../core/base/byte-path';
import { formatBytes } from '../../../core/base/units';
import type { Engine } from '../session/engine';
import type { Ending } from '../session/transfers';

export function deviceMethods(engine: Engine) {
  const selection = new Selection(holdfastHome());
  const turns = new DeviceTurns(selection);

  /** Null if a scheduled run was skipped. */
  async function backUp(device: Device, cause: DeviceCause) {
    const opened = await OpenDevice.open(device.path, 'back up', device.id);
    try {
      const connection = await engine.online();
      if (cause === 'schedule' && (await provenUnchanged(connection, opened))) {
        engine.host.log('info', `Nothing has been written to ${device.path}, so its scheduled backup is skipped.`);
        return null;
      }
      const result = await engine.transfers.run(
        { title: `Backup · ${printable(device.name)}`, direction: 'up' },
        (run) => backupDevice(connection, opened, { ...run, cause, onWarning: (text) => engine.host.warning(text) }),
        deviceEnding,
      );
      engine.noteBackup(connection, result);
      return { cause, source: result.snapshot.source, unread: result.problems[0]?.message };
    } finally {
      await opened.close();
    }
  }

  async function imageIn(snapshotId: string, path: string) {
    const connection = await engine.online();
    const snapshot = await engine.lists.byId(connection, snapshotId);
    return { connection, snapshot, image: await entryToRestore(connection.tree, snapshot, path) };
  }

  return {
    devices: async () => ({ attached: await listDevices(), selected: await selection.list() }),

    async selectDevices(added: SelectedDevice[], removed: string[]) {
      await Promise.all([
        ...added.map((device) => selection.add(device)),
        ...removed.map((id) => selection.remove(id)),
      ]);
    },

    dueDevices: (schedule: Schedule) => turns.due(schedule),

    backUpDueDevice: (device: Device, schedule: Schedule) =>
      turns.takeIfDue(device, schedule, (cause) => backUp(device, cause)),

    backUpDevice: async (device: Device) => (await turns.takeNow(device, (cause) => backUp(device, cause)))!,

    async imageSources() {
      const sources = (await (await engine.online()).sources()).filter(({ latest }) => latest.kind !== 'folder');
      return sources.map(({ name, snapshots, latest }) => ({ name, snapshots, size: latest.totals.bytes }));
    },

    /** Throws what can be known before the user is asked to confirm. */
    async checkDeviceRestore(snapshotId: string, path: string, device: Device) {
      refuseIfBusy(device);
      requireFit(device, (await imageIn(snapshotId, path)).image);
    },

    async restoreDevice(job: string, snapshotId: string, path: string, device: Device) {
      const { connection, snapshot, image } = await imageIn(snapshotId, path);
      const opened = await OpenDevice.open(device.path, 'restore onto', device.id);
      const { bytes, problems } = await engine.transfers
        .run(
          { id: job, title: `Restore · ${printable(snapshot.source)} onto ${device.path}`, direction: 'down' },
          (run) => restoreDevice(connection, opened, image, { ...run, snapshot, overwrite: true }),
          (result) => ({
            state: result.problems.length > 0 ? 'partial' : 'done',
            outcome: `${formatBytes(result.bytes)} written and checked`,
          }),
        )
        .finally(() => opened.close());
      return { bytes, problems: problems.map(({ message }) => message) };
    },

    /** How the command line reaches the same service. */
    /** With the login's secrets, since root cannot open the user's keyring. */
    async serviceSettings() {
      const { service } = engine.settings;
      const login = service.server && !service.apiKey ? savedConnection(holdfastHome(), service.server) : null;
      if (!login) return service;
      const { caFile = login.caFile, proxy = login.proxy, passphrase = await login.passphrase() } = service;
      return { ...service, apiKey: await login.apiKey(), caFile, proxy, passphrase };
    },
  };
}

function deviceEnding({ snapshot, stats }: BackupResult): Ending {
  const outcome = `${formatBytes(snapshot.totals.bytes)} read · ${formatBytes(stats.bytesSent)} sent`;
  return snapshot.complete ? { state: 'done', outcome } : { state: 'partial', outcome: `${outcome} · bad sectors` };
}
