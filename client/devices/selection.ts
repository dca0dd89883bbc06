import { createHash } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { HoldfastError } from '../../core/base/errors';
import { prepareHome } from '../home/home';
import { takeLock } from '../home/process-lock';
import { SELECTED, selectedDeviceFiles, selectionFolder } from '../home/selected-devices';
import { readJson, replaceFile } from '../home/state-file';
import type { Device } from './discovery/device-types';
import type { LastRun } from './schedule';

export type SelectedDevice = Pick<Device, 'id' | 'name' | 'size'>;

/** The devices that this machine backs up by itself. Every window shares them, through files in Holdfast's home. */
export class Selection {
  constructor(private readonly home: string) {}

  async list(): Promise<SelectedDevice[]> {
    const all = await Promise.all((await selectedDeviceFiles(this.home)).map((file) => readJson<SelectedDevice>(file)));
    return all.filter((device) => device !== null);
  }

  async add({ id, name, size }: SelectedDevice): Promise<void> {
    prepareHome(this.home);
    await replaceFile(this.file(id, SELECTED), JSON.stringify({ id, name, size }), { flush: true });
  }

  async remove(id: string): Promise<void> {
    for (const extension of [SELECTED, '.last']) await rm(this.file(id, extension), { force: true });
  }

  lastRun(id: string): Promise<LastRun | null> {
    return readJson(this.file(id, '.last'));
  }

  noteRun(id: string, run: LastRun): Promise<void> {
    return replaceFile(this.file(id, '.last'), JSON.stringify(run));
  }

  /** Runs `work` unless this or another process is working on the device. Fails with `conflict` then. */
  async claim<T>({ id, name }: SelectedDevice, work: () => Promise<T>): Promise<T> {
    const lock = await takeLock(this.home, `device ${id}`, (caller) => caller.destroy());
    if (lock.held) return work().finally(() => lock.release());
    lock.holder.destroy();
    throw new HoldfastError(
      'conflict',
      `${name} is being backed up or restored, by an editor or a command. Wait for that to end.`,
    );
  }

  private file(id: string, extension: string): string {
    return join(selectionFolder(this.home), createHash('sha256').update(id).digest('hex').slice(0, 24) + extension);
  }
}
