import { printable } from '../../core/base/byte-path';
import type { Snapshot } from '../../core/tree/snapshot';
import { backupWith } from '../backup/backup';
import type { BackupOptions, BackupResult } from '../backup/backup-types';
import type { SourceReader } from '../backup/read-source';
import { readJson, replaceFile } from '../home/state-file';
import { sourceFile } from '../home/vault-folder';
import type { Place } from '../source/place';
import type { Connection } from '../vault/vault';
import { deviceTitle } from './device-errors';
import type { Device, Mount } from './discovery/device-types';
import { mountsOf } from './discovery/mounts';
import type { OpenDevice } from './open-device';
import { deviceSourceReader } from './read-device';
import { flushWrites, nothingWaits, sectorsChanged, writeState } from './write-counters';

/** The write counters as they were before a snapshot's first read. */
interface CountersAtBackup {
  source: string;
  snapshotId: string;
  state: string;
}

const INCONSISTENT = 'so this copy may be inconsistent.';

/** No source has a colon in its name, so this cannot be another's file. */
const countersFile = (connection: Connection, { device }: OpenDevice) => sourceFile(connection, device.id, 'writes');

/** Makes one snapshot of a device, which the caller closes. */
export async function backupDevice(
  connection: Connection,
  opened: OpenDevice,
  options: Omit<BackupOptions, 'path'>,
): Promise<BackupResult> {
  const { device, node, reader } = opened;
  const { path, id: identity, name: defaultName } = device;
  const place: Place = { kind: 'device', path, identity, defaultName, local: device.idScope !== 'anywhere' };
  await flushWrites(opened);
  // The page cache of a device can be older than the device.
  const state = node && reader.direct ? await writeState(node) : null;
  const changedBefore = node && sectorsChanged(node);
  let sourceName = () => defaultName;
  const read = deviceSourceReader(opened, () => sourceName());
  const warnAndRead: SourceReader = async (run, scope) => {
    for (const warning of warningsFor(opened, options.name)) run.warn(warning);
    const result = await read(run, scope);
    // A desktop mounts a card a moment after it is plugged in, by when its backup may have begun.
    const mounts = node ? mountsOf(node.withAllAbove) : device.mounts;
    const written = node && sectorsChanged(node) !== changedBefore;
    const late =
      mountWarning(device, mounts) ??
      (written && `${deviceTitle(device)} was written to while it was read, ${INCONSISTENT}`);
    if (late) run.warn(late);
    return result;
  };
  const result = await backupWith(connection, place, warnAndRead, { ...options, path }, (source) => {
    sourceName = () => source.name;
  });
  const { source, id: snapshotId, complete } = result.snapshot;
  if (state && complete) {
    const counters: CountersAtBackup = { source, snapshotId, state };
    // Without it, the next scheduled run reads the device.
    await replaceFile(countersFile(connection, opened), JSON.stringify(counters)).catch(() => {});
  }
  return result;
}

/** The device's latest snapshot, if the kernel's counters prove that nothing was written since. Reads no sector. */
export async function provenUnchanged(connection: Connection, opened: OpenDevice): Promise<Snapshot | null> {
  const { node } = opened;
  const counters = await readJson<CountersAtBackup>(countersFile(connection, opened));
  if (!node || !counters) return null;
  const atRest = async () => (await writeState(node)) === counters.state;
  if (!(await atRest()) || !(await nothingWaits(opened)) || !(await atRest())) return null;
  const [latest, usage] = await Promise.all([connection.latest(counters.source), connection.usage()]);
  // Only a backup can heal what the service has lost.
  return latest?.id === counters.snapshotId && usage.damagedObjects === 0 ? latest : null;
}

function mountWarning(device: Device, mounts: Mount[]): string | undefined {
  const mount = mounts.find(({ writable }) => writable);
  const advice = 'Unmount it, or mount it read-only, for a copy that is sure to be sound.';
  return (
    mount && `${deviceTitle(device)} is mounted for writing at ${printable(mount.path)}, ${INCONSISTENT} ${advice}`
  );
}

function warningsFor({ device, reader }: OpenDevice, name: string | undefined): string[] {
  const title = deviceTitle(device);
  return [
    mountWarning(device, device.mounts),
    !reader.direct && `Direct I/O is not available for ${title}; reading it through the page cache.`,
    device.idScope === 'attachment' &&
      name === undefined &&
      `${title} has no serial number or UUID, so it will not be recognised once it is unplugged. ` +
        'Back it up with --name to keep one history.',
  ].filter((warning) => typeof warning === 'string');
}
