import * as vscode from 'vscode';
import type { SelectedDevice } from '../../../client/api/devices';
import { formatBytes } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { inert } from '../../protocol/wording';
import type { Subject } from '../../ui/versions';
import { announceBackup, showDeviceFailure } from './announce';
import { DeviceTimer } from './device-timer';
import { deviceItem, noDevices, pickDevice } from './pick-device';
import { restoreOntoDevice } from './restore-onto-device';

export function registerDevices(editor: Editor): void {
  const timer = editor.own(new DeviceTimer(editor));

  editor.command('selectDevices', async () => {
    if (!(await selectDevices(editor))) return;
    await vscode.commands.executeCommand('holdfast.showDashboard');
    await timer.check();
  });

  editor.command('backUpDevice', async () => {
    const device = await pickDevice(editor, 'Back Up Device', 'Choose a disk or a partition');
    await vscode.commands.executeCommand('holdfast.showDashboard');
    await editor.engine.call.backUpDevice(device).then(
      (report) => announceBackup(editor, device, report),
      (error: unknown) => showDeviceFailure(editor, error, device, ['backup', device.path]),
    );
  });

  editor.command('restoreOntoDevice', (subject: Subject) => restoreOntoDevice(editor, subject));
}

/** Returns whether a device was added. */
async function selectDevices({ engine }: Editor): Promise<boolean> {
  const { attached, selected } = await engine.call.devices();
  const among = (list: SelectedDevice[]) => (device: SelectedDevice) => list.some(({ id }) => id === device.id);
  const away = selected.filter((device) => !among(attached)(device));
  const items: (vscode.QuickPickItem & { device: SelectedDevice })[] = [
    ...attached
      .toSorted((a, b) => Number(b.removable) - Number(a.removable))
      .map((device) => ({ ...deviceItem(device), picked: among(selected)(device) })),
    ...away.map((device) => ({
      device,
      label: `$(debug-disconnect) ${inert(device.name)}`,
      description: `${formatBytes(device.size)} · not plugged in`,
      picked: true,
    })),
  ];
  if (items.length === 0) throw noDevices();
  const chosen = await vscode.window.showQuickPick(items, {
    title: 'Select Devices',
    placeHolder: 'Backed up now, on a schedule, and when plugged in',
    canPickMany: true,
    matchOnDescription: true,
  });
  if (!chosen) return false;
  const devices = chosen.map(({ device }) => device);
  const added = devices.filter((device) => !among(selected)(device));
  const removed = selected.filter((device) => !among(devices)(device)).map(({ id }) => id);
  await engine.call.selectDevices(added, removed);
  return added.length > 0;
}
