import { dirname } from 'node:path';
import { displayPath, pathToText, textToPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { formatBytes } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import { bytesIn, describeRanges, mergeRanges } from '../base/byte-ranges';
import { explainMissing } from '../restore/forgotten-meanwhile';
import { RestoreJob } from '../restore/restore-job';
import type { RestoreOptions, RestoreResult } from '../restore/restore-types';
import { reportUnreadSectors } from '../restore/unread-sectors';
import type { Connection } from '../vault/vault';
import { deviceFailure, deviceGone, deviceTitle, refusal } from './device-errors';
import { DeviceTarget } from './device-target';
import type { Device } from './discovery/device-types';
import type { OpenDevice } from './open-device';
import { Selection } from './selection';
import { differences, writeImage } from './write-image';

export type DeviceRestoreOptions = Pick<RestoreOptions, 'snapshot' | 'overwrite' | 'dryRun' | 'control' | 'onProgress'>;

/** Throws unless the entry can be written onto the device. It is called before anybody is asked to confirm. */
export function requireFit(device: Device, image: Entry): void {
  if (image.kind !== 'file') {
    throw new HoldfastError(
      'usage',
      `Cannot restore a ${image.kind} onto ${deviceTitle(device)}. Name a snapshot of a device, or an image file as NAME:PATH.`,
    );
  }
  if (image.unread || image.size === 0)
    throw refusal(device, `this snapshot has no content for ${displayPath(image.name)}. Try another snapshot.`);
  if (image.size <= device.size) return;
  const sizes = `${formatBytes(device.size)}, which is ${formatBytes(image.size - device.size)} less than the image`;
  throw refusal(device, `it is too small. It holds ${sizes}. Use a larger device, or restore to an image file.`);
}

/**
 * Makes the start of a device equal to an image, and leaves the rest alone. No safety snapshot is taken: `overwrite`
 * says that the user has agreed to lose what is there. In the result, `bytes` is what had to be written.
 */
export async function restoreDevice(
  connection: Connection,
  opened: OpenDevice,
  image: Entry,
  options: DeviceRestoreOptions,
): Promise<RestoreResult> {
  const { device } = opened;
  requireFit(device, image);
  if (!options.overwrite && !options.dryRun)
    throw refusal(device, 'what it holds would be lost, with no safety snapshot. Add --overwrite to agree.');
  return new Selection(connection.home).claim(device, () => writeOnto(connection, opened, image, options));
}

async function writeOnto(
  connection: Connection,
  opened: OpenDevice,
  image: Entry,
  options: DeviceRestoreOptions,
): Promise<RestoreResult> {
  const { device } = opened;
  const job = new RestoreJob(connection, dirname(device.path), options);
  const { result, progress } = job;
  try {
    const target = new DeviceTarget(opened, job.control);
    job.stage = 'restoring';
    Object.assign(progress, { filesTotal: 1, bytesTotal: image.size, current: textToPath(device.path) });
    result.bytes = options.dryRun
      ? bytesIn(await differences(job, target, image))
      : await writeAndCheck(job, target, image, device);
    if (result.bytes > 0) result.written = result.replaced = 1;
    else if (result.problems.length === 0) result.unchanged = 1;
    if (options.dryRun && result.bytes > 0)
      result.actions.push({ path: pathToText(image.name), kind: 'file', action: 'replace', size: result.bytes });
    await explainMissing(job, options.snapshot);
    reportUnreadSectors(job, options.snapshot);
    job.stage = 'finishing';
  } catch (error) {
    throw opened.present ? deviceFailure(device, 'restore onto', error) : deviceGone(device, 'restore onto');
  } finally {
    job.end();
  }
  return result;
}

async function writeAndCheck(job: RestoreJob, target: DeviceTarget, image: Entry, device: Device): Promise<number> {
  const { bytes, damaged } = await writeImage(job, target, image);
  await target.flush();
  if (damaged.length > 0) {
    const message = `${describeRanges(mergeRanges(damaged))} could not be restored: the service's copy is damaged. Try another snapshot.`;
    job.problem(image.name, 'damaged', message);
  }
  if (bytes === 0) return 0;
  // All of it, since a card that overstates its size loses early sectors to writes at late ones.
  job.progress.current = textToPath(`checking ${device.path}`);
  const wrong = await differences(job, target, image, damaged);
  target.requirePresent();
  if (wrong.length === 0) return bytes;
  throw new HoldfastError(
    'io',
    `${deviceTitle(device)} did not keep what was written to it: ${describeRanges(wrong)} read back wrong. ` +
      'It may be failing, or smaller than it claims. Restore onto another device.',
  );
}
