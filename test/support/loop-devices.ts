import { execFileSync } from 'node:child_process';
import { closeSync, mkdirSync, openSync, readFileSync, truncateSync, writeFileSync, writeSync } from 'node:fs';
import { basename, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { MiB } from '../../core/base/limits';
import { afterFile } from './after-file';
import { writeNoiseFile } from './noise-file';
import { scratch, scratchOnDisk } from './scratch';

export const system = (program: string, ...args: string[]) =>
  execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe' }).trim();

/** Returns `undo`, which runs once: when it is called, or else after the test or the file. */
export function undoneLater(undo: () => void): () => void {
  let done = false;
  const once = () => void (done || ((done = true), undo()));
  afterFile(once);
  try {
    onTestFinished(once);
  } catch {
    // Not inside a test.
  }
  return once;
}

/** A loop device on a file of the test's own. These are the only devices that tests touch. */
export function attach(file: string, ...flags: string[]) {
  const path = system('losetup', '--find', '--show', ...flags, file);
  return {
    path,
    file,
    detach: undoneLater(() => system('losetup', '--detach', path)),
    /** Where it was mounted. */
    mount(options = 'rw') {
      const folder = scratch();
      system('mount', '-o', options, path, folder);
      return { folder, unmount: undoneLater(() => system('umount', folder)) };
    },
    bytesWritten: () =>
      512 *
      Number(
        readFileSync(`/sys/block/${basename(path)}/stat`, 'utf8')
          .trim()
          .split(/\s+/)[6],
      ),
  };
}

export function filledImage(mebibytes: number, byte: number, name = 'target.img'): string {
  const file = join(scratchOnDisk(), name);
  writeFileSync(file, Buffer.alloc(mebibytes * MiB, byte));
  return file;
}

export function noiseImage(mebibytes: number, seed = 1, name = 'noise.img'): string {
  const file = join(scratchOnDisk(), name);
  writeNoiseFile(file, mebibytes, seed);
  return file;
}

/** An ext4 file system that is half full. */
export function ext4Image(mebibytes: number, label: string, name = 'card.img'): string {
  const [file, contents] = [join(scratchOnDisk(), name), join(scratch(), 'contents')];
  mkdirSync(contents);
  writeNoiseFile(join(contents, 'noise.bin'), mebibytes / 2);
  writeFileSync(join(contents, 'notes.txt'), 'kept on a card\n');
  writeFileSync(file, '');
  truncateSync(file, mebibytes * MiB);
  system('mkfs.ext4', '-q', '-L', label, '-E', 'lazy_itable_init=0,lazy_journal_init=0', '-d', contents, file);
  return file;
}

/** A new exFAT disk, which folds case and has no links or modes. Gives where it is mounted. */
export function mountExfat(mebibytes = 64): string {
  const [image, folder] = [join(scratch(), 'image'), scratch()];
  system('truncate', '-s', `${mebibytes}M`, image);
  system('mkfs.exfat', image);
  system('mount.exfat-fuse', attach(image).path, folder);
  // A process that a failed test has left in there is ended only afterwards.
  undoneLater(() => system('umount', '--lazy', folder));
  return folder;
}

export function writeAt(path: string, position: number, bytes: Buffer): void {
  const file = openSync(path, 'r+');
  writeSync(file, bytes, 0, bytes.length, position);
  closeSync(file);
}

/** Throws unless the two have the same bytes. */
export function requireSameBytes(a: string, b: string): void {
  system('cmp', a, b);
}
