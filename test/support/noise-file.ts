import { createCipheriv } from 'node:crypto';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { MiB } from '../../core/base/limits';

/** Writes seeded bytes that neither compress nor repeat. */
export function writeNoiseFile(path: string, mebibytes: number, seed = 1): void {
  const stream = createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16));
  const zeros = Buffer.alloc(MiB);
  const file = openSync(path, 'w');
  for (let written = 0; written < mebibytes; written++) writeFileSync(file, stream.update(zeros));
  closeSync(file);
}
