import { createHash } from 'node:crypto';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { lock } from 'proper-lockfile';
import { HoldfastError, systemCode } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import { prepareHome } from '../home/home';
import { SELECTED, selectionFolder } from '../home/selected-devices';
import { replaceFile } from '../home/state-file';
import { readJson } from '../read-json';
import type { Device } from './discovery/device-types';
import type { LastRun } from './schedule';

export type SelectedDevice = Pick<Device, 'id' | 'name' | 'size'>;

/** A claim that has not been renewed for this long belongs to a process that has died. */
const CLAIM_STALE = 30 * SECOND;

/** The devices that this machine backs up by itself. Every window shares them, through files in Holdfast's home. */
export class Selection {
  constructor(private readonly home: string) {}

  async list(): Promise<SelectedDevice[]> {
    const folder = selectionFolder(this.home);
    const names = (await readdir(folder).catch(() => [])).filter((name) => name.endsWith(SELECTED));
    const all = await Promise.all(names.map((name) => readJson<SelectedDevice>(join(folder, name))));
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

  /** Runs `work` unless another window, or this one, is working on the device. Fails with `conflict` then. */
  async claim<T>({ id, name }: SelectedDevice, work: () => Promise<T>): Promise<T> {
    prepareHome(selectionFolder(this.home));
    // A claim that is lost, as in sleep, costs a second backup at worst.
    const options = { realpath: false, stale: CLAIM_STALE, onCompromised: () => {} };
    const release = await lock(this.file(id, ''), options).catch((error: unknown) => {
      if (systemCode(error) !== 'ELOCKED') throw error;
      throw new HoldfastError(
        'conflict',
        `${name} is being backed up or restored, in this window or another. Wait for that to end.`,
      );
    });
    return work().finally(() => release().catch(() => {}));
  }

  private file(id: string, extension: string): string {
    return join(selectionFolder(this.home), createHash('sha256').update(id).digest('hex').slice(0, 24) + extension);
  }
}
