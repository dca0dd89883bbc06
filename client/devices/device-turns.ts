import { errorBody, hasCode } from '../../core/base/errors';
import { DAY } from '../../core/base/units';
import type { Device } from './discovery/device-types';
import { listDevices } from './discovery/list-devices';
import { dueCause, type DeviceCause, type Schedule } from './schedule';
import type { Selection } from './selection';

/** Backs up one device. It is told why, and may return null to skip it. */
type BackUp<Report> = (cause: DeviceCause) => Promise<Report>;

/** Decides when the selected devices are backed up. Every window asks, and the first to claim a device has the turn. */
export class DeviceTurns {
  constructor(private readonly selection: Selection) {}

  async due(schedule: Schedule): Promise<Device[]> {
    const selected = new Set((await this.selection.list()).map(({ id }) => id));
    const attached = (await listDevices()).filter(({ id }) => selected.has(id));
    const lastRuns = await Promise.all(attached.map(({ id }) => this.selection.lastRun(id)));
    return attached.filter((device, at) => dueCause(device, lastRuns[at]!, schedule));
  }

  /** A backup that the user asked for counts as a turn. */
  takeNow<Report>(device: Device, backUp: BackUp<Report>): Promise<Report> {
    return this.selection.claim(device, () => this.run(device, 'manual', backUp));
  }

  /** Null if there is nothing to tell: it is not due, another process has the turn, or it failed as it did before. */
  async takeIfDue<Report>(device: Device, schedule: Schedule, backUp: BackUp<Report>): Promise<Report | null> {
    let claimed = false;
    try {
      return await this.selection.claim(device, () => {
        claimed = true;
        return this.runIfDue(device, schedule, backUp);
      });
    } catch (error) {
      if (claimed || !hasCode(error, 'conflict')) throw error;
      return null;
    }
  }

  private async runIfDue<Report>(device: Device, schedule: Schedule, backUp: BackUp<Report>): Promise<Report | null> {
    const { id, attachment } = device;
    const last = await this.selection.lastRun(id);
    const cause = dueCause(device, last, schedule);
    if (!cause) return null;
    try {
      return await this.run(device, cause, backUp);
    } catch (error) {
      if (hasCode(error, 'cancelled')) return this.noteTurn(device).then(() => null);
      // The same failure is told once a day.
      const [{ code }, at] = [errorBody(error), Date.now()];
      const before = last?.attachment === attachment && last.failed?.code === code ? last.failed.toldAt : 0;
      const toldAt = at - before < DAY ? before : at;
      await this.selection.noteRun(id, { attachment, at, failed: { cause, code, toldAt } });
      if (toldAt === at) throw error;
      return null;
    }
  }

  private async run<Report>(device: Device, cause: DeviceCause, backUp: BackUp<Report>): Promise<Report> {
    const report = await backUp(cause);
    await this.noteTurn(device);
    return report;
  }

  private noteTurn({ id, attachment }: Device): Promise<void> {
    return this.selection.noteRun(id, { attachment, at: Date.now() });
  }
}
