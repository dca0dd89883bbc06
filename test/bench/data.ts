import { createCipheriv, createHash } from 'node:crypto';
import { closeSync, constants, mkdirSync, openSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { MiB } from '../../core/base/limits';
import { linuxTree as unpackedTree } from '../support/linux-tree';
import { run } from './measure';

const ZEROS = Buffer.alloc(MiB);

/** Writes seeded bytes that neither compress nor repeat into a file, at an offset, keeping the rest. */
export function writeNoise(path: string, seed: string, length: number, offset = 0): void {
  const noise = createCipheriv('aes-256-ctr', createHash('sha256').update(seed).digest(), Buffer.alloc(16));
  mkdirSync(dirname(path), { recursive: true });
  const file = openSync(path, constants.O_WRONLY | constants.O_CREAT);
  for (let done = 0; done < length; done += MiB) {
    const block = noise.update(ZEROS.subarray(0, length - done));
    writeSync(file, block, 0, block.length, offset + done);
  }
  closeSync(file);
}

export function seededBelow(seed: string, bound: number): number {
  return createHash('sha256').update(seed).digest().readUInt32LE() % bound;
}

/** The benchmark's own copy of the Linux tree. Cases that edit it put the file back. */
export function linuxTree(): Promise<string> {
  return unpackedTree('holdfast-bench-linux');
}

/** Reads a tree, so that the first tool does not pay for the page cache that the others use. */
export async function warm(folder: string): Promise<void> {
  await run(['find', folder, '-type', 'f', '-exec', 'sh', '-c', 'cat "$@" >/dev/null', 'sh', '{}', '+']);
}
