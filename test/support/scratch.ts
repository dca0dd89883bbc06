import { spawnSync } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** `.ci/run` puts the temporary folder in memory, and names one on a disk in `TEST_DISK`. */
export const DISK = process.env.TEST_DISK ?? tmpdir();

const made: string[] = [];

/** A new empty folder, removed after the last test of the file. */
export function scratch(): string {
  return scratchIn(tmpdir());
}

/** The same, for gigabytes, for disk images, and for direct I/O, whose alignment only a disk enforces. */
export function scratchOnDisk(): string {
  return scratchIn(DISK);
}

function scratchIn(parent: string): string {
  const folder = realpathSync(mkdtempSync(join(parent, 'holdfast-test-')));
  made.push(folder);
  return folder;
}

export function removeScratchFolders(): void {
  const folders = made.splice(0);
  if (folders.length === 0) return;
  // rm is several times as quick as Node on a large tree.
  if (spawnSync('rm', ['-rf', ...folders]).status === 0) return;
  // Tests leave folders that their owner may not enter.
  spawnSync('chmod', ['-R', 'u+rwX', ...folders]);
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}
