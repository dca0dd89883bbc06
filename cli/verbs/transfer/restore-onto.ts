import { deviceTitle, localTime, resolveRef } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { entryToRestore, requireFit, restoreDevice, type Device, type OpenDevice } from '../../../client/api/devices';
import { pathToText } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { formatBytes, formatDuration } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import type { CommonFlags } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { cancellable } from '../../terminal/interrupt';
import { note, printResult } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';
import { ask } from '../../terminal/prompt';

/** `holdfast restore REF --to DEVICE`. */
export async function restoreOnto(
  connection: Connection,
  ref: string,
  opened: OpenDevice,
  flags: CommonFlags & { overwrite?: boolean; dryRun?: boolean },
): Promise<void> {
  const { device } = opened;
  const { snapshot, path } = await resolveRef(connection, ref);
  const image = await entryToRestore(connection.tree, snapshot, pathToText(path));
  const what = `${snapshot.source}@${shortId(snapshot)} (${localTime(snapshot.time)}, ${formatBytes(image.size)})`;
  requireFit(device, image);
  if (!flags.overwrite && !flags.dryRun) await confirmLoss(device, what);
  const options = { snapshot, overwrite: true, dryRun: flags.dryRun, onProgress: showProgress };
  const result = await cancellable(
    `${device.path} may be partly restored. Run it again to write only the rest.`,
    (control) => restoreDevice(connection, opened, image, { ...options, control }),
  );
  const { bytes, stats, problems } = result;
  const done =
    bytes > 0
      ? `Wrote the ${formatBytes(bytes)} that differed, and checked the device by reading it back.`
      : 'Nothing was written.';
  printResult(flags, { ...result, device, snapshot, helper: connection.codec.helper.kind }, () =>
    flags.dryRun
      ? [`Would restore ${what} onto ${device.path}, writing at most ${formatBytes(bytes)}.`]
      : [
          `Restored ${what} onto ${device.path}.`,
          done,
          `Received ${formatBytes(stats.bytesReceived)} in ${formatDuration(stats.milliseconds)}.`,
        ],
  );
  for (const { message } of problems) note(message);
  if (problems.length > 0) exitPartial();
}

async function confirmLoss(device: Device, what: string): Promise<void> {
  note(`This writes ${what} over ${deviceTitle(device)}, ${formatBytes(device.size)}.`);
  note('What it holds now will be lost. No safety snapshot is taken.');
  const typed = await ask(`Type ${device.path} to go on:`, { otherwise: 'Add --overwrite to agree.' });
  if (typed.trim() !== device.path)
    throw new HoldfastError('cancelled', `That is not ${device.path}. Nothing was written.`);
}
