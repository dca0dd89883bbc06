/** Runs in the engine's process. */
import type { BackupResult } from '../../../client/backup/backup-types';
import { backupDevice, provenUnchanged } from '../../../client/devices/backup-device';
import type { Device } from '../../../client/devices/discovery/device-types';
import { listDevices } from '../../../client/devices/discovery/list-devices';
import { OpenDevice, refuseIfBusy } from '../../../client/devices/open-device';
import { requireFit, restoreDevice } from '../../../client/devices/restore-device';
import { dueCause, type DeviceCause, type Schedule } from '../../../client/devices/schedule';
import { Selection, type SelectedDevice } from '../../../client/devices/selection';
import { holdfastHome } from '../../../client/home/home';
import { entryToRestore } from '../../../client/restore/restore';
import { printable, textToPath } from '../../../core/base/byte-path';
import { errorBody, hasCode } from '../../../core/base/errors';
import { DAY, formatBytes } from '../../../core/base/units';
import type { Engine } from '../session/engine';
import type { Ending } from '../session/transfers';

export function deviceMethods(engine: Engine) {
  const selection = new Selection(holdfastHome());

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

  const noteTurn = ({ id, attachment }: Device) => selection.noteRun(id, { attachment, at: Date.now() });

  async function takeTurn(device: Device, schedule: Schedule) {
    const { id, attachment } = device;
    const last = await selection.lastRun(id);
    const cause = dueCause(device, last, schedule);
    if (!cause) return null;
    try {
      const report = await backUp(device, cause);
      await noteTurn(device);
      return report;
    } catch (error) {
      if (hasCode(error, 'cancelled')) return noteTurn(device).then(() => null);
      const [{ code }, at] = [errorBody(error), Date.now()];
      const before = last?.attachment === attachment && last.failed?.code === code ? last.failed.toldAt : 0;
      const toldAt = at - before < DAY ? before : at;
      await selection.noteRun(id, { attachment, at, failed: { cause, code, toldAt } });
      if (toldAt === at) throw error;
      return null;
    }
  }

  async function imageIn(snapshotId: string, path: string) {
    const connection = await engine.online();
    const snapshot = await engine.lists.byId(connection, snapshotId);
    return { connection, snapshot, image: await entryToRestore(connection.tree, snapshot, textToPath(path)) };
  }

  return {
    devices: async () => ({ attached: await listDevices(), selected: await selection.list() }),

    async selectDevices(added: SelectedDevice[], removed: string[]) {
      await Promise.all([
        ...added.map((device) => selection.add(device)),
        ...removed.map((id) => selection.remove(id)),
      ]);
    },

    async dueDevices(schedule: Schedule): Promise<Device[]> {
      const selected = new Set((await selection.list()).map(({ id }) => id));
      const attached = (await listDevices()).filter(({ id }) => selected.has(id));
      const lastRuns = await Promise.all(attached.map(({ id }) => selection.lastRun(id)));
      return attached.filter((device, at) => dueCause(device, lastRuns[at]!, schedule));
    },

    /** Null if there is nothing to tell: another window has the turn, it was skipped, or it failed as it did before. */
    async backUpDueDevice(device: Device, schedule: Schedule) {
      let claimed = false;
      return selection
        .claim(device, () => ((claimed = true), takeTurn(device, schedule)))
        .catch((error: unknown) => {
          if (claimed || !hasCode(error, 'conflict')) throw error;
          return null;
        });
    },

    backUpDevice: (device: Device) =>
      selection.claim(device, async () => {
        const report = await backUp(device, 'manual');
        await noteTurn(device);
        return report!;
      }),

    async imageSources() {
      const sources = (await (await engine.online()).sources()).filter(({ latest }) => latest.kind !== 'folder');
      return sources.map(({ name, snapshots, latest }) => ({ name, snapshots, size: latest.totals.bytes }));
    },

    /** Throws what can be known before the user is asked to confirm. */
    async checkDeviceRestore(snapshotId: string, path: string, device: Device) {
      refuseIfBusy(device);
      requireFit(device, (await imageIn(snapshotId, path)).image);
    },

    restoreDevice: (job: string, snapshotId: string, path: string, device: Device) =>
      selection.claim(device, async () => {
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
      }),

    /** How the command line reaches the same service. */
    serviceSettings: () => engine.settings.service,
  };
}

function deviceEnding({ snapshot, stats }: BackupResult): Ending {
  const outcome = `${formatBytes(snapshot.totals.bytes)} read · ${formatBytes(stats.bytesSent)} sent`;
  return snapshot.complete ? { state: 'done', outcome } : { state: 'partial', outcome: `${outcome} · bad sectors` };
}
