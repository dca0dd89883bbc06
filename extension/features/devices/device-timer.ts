import * as vscode from 'vscode';
import { holdfastHome, selectedDeviceFiles } from '../../../client/api/basics';
import type { Device, Schedule } from '../../../client/api/devices';
import { messageOf } from '../../../core/base/errors';
import { DAY, parseAge, SECOND } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { notify } from '../../host/notify';
import { userSetting } from '../../host/own-settings';
import { announceBackup, showDeviceFailure } from './announce';

/** Linux is asked through a few small files. The other systems need a program to be run. */
const CHECK_EVERY = process.platform === 'linux' ? 3 * SECOND : 30 * SECOND;

/** Looks for selected devices that are due. Every window does, and the first to claim a device backs it up. */
export class DeviceTimer implements vscode.Disposable {
  private readonly timer = setInterval(() => void this.check(), CHECK_EVERY);
  private readonly running = new Set<string>();
  private readonly said = new Set<string>();
  private checking = false;

  constructor(private readonly editor: Editor) {}

  async check(): Promise<void> {
    if (this.checking || !vscode.workspace.isTrusted) return;
    this.checking = true;
    try {
      // A window with nothing selected never starts its engine for this.
      if ((await selectedDeviceFiles(holdfastHome())).length === 0) return;
      const schedule = this.schedule();
      for (const device of await this.editor.engine.call.dueDevices(schedule))
        if (!this.running.has(device.id)) void this.backUp(device, schedule);
    } catch (error) {
      this.sayOnce(`Cannot look for the selected devices: ${messageOf(error)}`);
    } finally {
      this.checking = false;
    }
  }

  dispose(): void {
    clearInterval(this.timer);
  }

  private async backUp(device: Device, schedule: Schedule): Promise<void> {
    this.running.add(device.id);
    try {
      const report = await this.editor.engine.call.backUpDueDevice(device, schedule);
      if (report && (report.cause !== 'schedule' || report.unread)) announceBackup(this.editor, device, report);
    } catch (error) {
      showDeviceFailure(this.editor, error, device, ['backup', device.path]);
    } finally {
      this.running.delete(device.id);
    }
  }

  private schedule(): Schedule {
    const onPlugIn = vscode.workspace.getConfiguration().inspect('holdfast.devices.onPlugIn')?.globalValue !== false;
    const text = userSetting('holdfast.devices.schedule') || '1d';
    if (text === 'off') return { every: null, onPlugIn };
    const every = parseAge(text);
    if (!every)
      this.sayOnce(`holdfast.devices.schedule must be "off" or a time such as 6h, not "${text}". One day is used.`);
    return { every: every || DAY, onPlugIn };
  }

  private sayOnce(message: string): void {
    if (this.said.has(message)) return;
    this.said.add(message);
    this.editor.log.warn(message);
    notify('warning', message);
  }
}
