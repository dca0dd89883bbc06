import * as vscode from 'vscode';
import { deviceTitle } from '../../../client/api/basics';
import type { Device } from '../../../client/api/devices';
import { formatBytes, formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { notify } from '../../host/notify';
import type { Version } from '../../protocol/messages';
import { inert } from '../../protocol/wording';
import { runJob } from '../../ui/job';
import { dismissed, pickFromPages, pickSnapshot } from '../../ui/pickers';
import { nameOf, titleOf, versionOf, wholeOf, type Subject } from '../../ui/versions';
import { showDeviceFailure } from './announce';
import { pickDevice } from './pick-device';

const TITLE = 'Restore onto Device';

export async function restoreOntoDevice(editor: Editor, subject: Subject): Promise<void> {
  const version = (await versionOf(editor, subject)) ?? (await pickImage(editor));
  const { snapshot, path } = version;
  const device = await pickDevice(editor, TITLE, 'Choose the device to overwrite');
  await editor.engine.call.checkDeviceRestore(snapshot.id, path, device);
  await confirmLoss(version, device);
  try {
    const { bytes, problems } = await runJob(editor, `Restoring onto ${device.path}`, (job) =>
      editor.engine.call.restoreDevice(job, snapshot.id, path, device),
    );
    const done = bytes > 0 ? `Wrote the ${formatBytes(bytes)} that differed, and checked it.` : 'Nothing was written.';
    notify(
      problems.length > 0 ? 'warning' : 'info',
      [`Restored ${nameOf(version)} onto ${device.path}.`, done, ...problems].join(' '),
    );
  } catch (error) {
    // Without --overwrite: the terminal asks again, since the offer may wait for long.
    const ref = `${snapshot.source}@${snapshot.id}${path && `:${path}`}`;
    showDeviceFailure(editor, error, device, ['restore', `--to=${device.path}`, '--', ref]);
  }
}

async function pickImage(editor: Editor): Promise<Version> {
  const options = {
    title: TITLE,
    placeHolder: 'Choose a device or an image that was backed up',
    ifEmpty: 'No device or image has been backed up yet. Run Back Up Device first.',
  };
  const items = await editor.engine.call.imageSources();
  const { name } = await pickFromPages(
    editor,
    options,
    { items, rest: 0, next: null },
    ({ name, size, snapshots }) => ({
      label: name,
      description: `${formatBytes(size)} · ${formatCount(snapshots, 'snapshot')}`,
    }),
  );
  return wholeOf(await pickSnapshot(editor, TITLE, name));
}

async function confirmLoss(version: Version, device: Device): Promise<void> {
  const typed = await vscode.window.showInputBox({
    title: inert(`Overwrite ${deviceTitle(device)}, ${formatBytes(device.size)}?`),
    prompt: inert(
      `${titleOf(version)} replaces what it holds, and no safety snapshot is taken. Type ${device.path} to go on.`,
    ),
    ignoreFocusOut: true,
    validateInput: (text) => (device.path.startsWith(text.trim()) ? null : `That is not ${device.path}.`),
  });
  if (typed === undefined) throw dismissed();
  if (typed.trim() !== device.path) return confirmLoss(version, device);
}
