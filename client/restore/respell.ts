import { randomBytes } from 'node:crypto';
import { readdir, rename } from 'node:fs/promises';
import { joinPath, nameOf, parentOf, pathToBuffer } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { DiskSpelling } from '../base/disk-spelling';
import type { RestoreJob } from './restore-job';
import { byDepth, type Respelling } from './restore-plan';

/** Gives entries their spelling, on a disk that takes the old and the new for one name. Children go first. */
export async function respell(job: RestoreJob, respellings: readonly Respelling[]): Promise<void> {
  for (const respelling of byDepth(respellings).reverse().flat()) {
    try {
      await respellOne(job, respelling);
      job.respelled.push(respelling);
    } catch (error) {
      job.failed(respelling.path, error);
    }
  }
}

async function respellOne(job: RestoreJob, { path, name }: Respelling): Promise<void> {
  const folder = job.absolute(parentOf(path));
  const at = (one: BytePath) => pathToBuffer(joinPath(folder, one));
  // If the new spelling reaches anything else, the rename would destroy that.
  if ((await new DiskSpelling(folder).of(name)) !== nameOf(path)) return;
  await rename(at(nameOf(path)), at(name));
  if ((await readdir(pathToBuffer(folder), 'latin1')).includes(name)) return;
  // Some file systems take that rename for one that changes nothing. This name is not one that is ever cleared away.
  const between = `holdfast-renaming-${randomBytes(4).toString('hex')}`;
  await rename(at(name), at(between));
  await rename(at(between), at(name));
}

/** From a path as it was spelled before these respellings to how it is spelled after them. */
export function afterRespelling(respellings: readonly Respelling[]): (path: BytePath) => BytePath {
  const names = new Map(respellings.map(({ path, name }) => [path, name]));
  const translate = (path: BytePath): BytePath =>
    path && joinPath(translate(parentOf(path)), names.get(path) ?? nameOf(path));
  return names.size === 0 ? (path) => path : translate;
}
