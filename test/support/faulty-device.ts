import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Range } from '../../client/base/byte-ranges';
import { attach, system, undoneLater } from './loop-devices';
import { scratch } from './scratch';

export interface Faults {
  /** Reads fail. */
  bad?: Range[];
  /** Reads fail at first. */
  flaky?: Range[];
  /** Writes succeed, and are lost. */
  forgetful?: Range[];
  /** Once this offset is touched, everything fails. */
  diesAt?: number;
}

/** A loop device with the content of `image`, whose faults can be changed at any time. */
export async function faultyDevice(image: string, faults: Faults) {
  const folder = scratch();
  const [file, faultsFile] = [join(folder, 'faulty.img'), join(folder, 'faults.json')];
  const setFaults = (now: Faults) => writeFileSync(faultsFile, JSON.stringify(now));
  writeFileSync(file, '');
  setFaults(faults);
  const server = spawn(process.execPath, [join(__dirname, 'faulty-disk.mjs'), image, file, faultsFile], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  await new Promise((resolve, reject) => {
    server.stdout.once('data', resolve);
    server.once('exit', () => reject(new Error('The faulty disk could not be mounted. It needs root and /dev/fuse.')));
  });
  // The server ends by itself when the kernel lets go of the file.
  undoneLater(() => system('umount', '--lazy', file));
  return { ...attach(file), setFaults };
}
