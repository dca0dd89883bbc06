import * as vscode from 'vscode';
import type { Device } from '../../../client/api/devices';
import { HoldfastError } from '../../../core/base/errors';
import { formatBytes } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { inert } from '../../protocol/wording';
import { dismissed } from '../../ui/pickers';

export function deviceItem(device: Device): vscode.QuickPickItem & { device: Device } {
  const { kind, path, name, label, size, model, fileSystem, mounts } = device;
  const mounted = mounts.length > 0 ? `mounted at ${mounts.map((mount) => mount.path).join(', ')}` : 'not mounted';
  return {
    device,
    label: `$(${kind === 'disk' ? 'server' : 'pie-chart'}) ${inert(label || name)}`,
    description: inert(`${path} · ${formatBytes(size)} · ${mounted}`),
    detail: inert([kind === 'disk' ? 'Disk' : 'Partition', fileSystem, model].filter(Boolean).join(' · ')),
  };
}

export function noDevices(): HoldfastError {
  return new HoldfastError('not_found', 'No disk is attached to this machine. Plug one in and try again.');
}

/** Always asks, even where there is one device: a wrong guess is costly. */
export async function pickDevice({ engine }: Editor, title: string, placeHolder: string): Promise<Device> {
  const { attached, selected } = await engine.call.devices();
  if (attached.length === 0) throw noDevices();
  const rank = (device: Device) => (selected.some(({ id }) => id === device.id) ? 0 : device.removable ? 1 : 2);
  const items = attached.toSorted((a, b) => rank(a) - rank(b)).map(deviceItem);
  const chosen = await vscode.window.showQuickPick(items, { title, placeHolder, matchOnDescription: true });
  if (!chosen) throw dismissed();
  return chosen.device;
}
