import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';

const ARCHIVE = '/usr/src/linux-source-6.1.tar.xz';

/** Debian's Linux tree, unpacked once and kept for later runs. Do not change it. */
export async function linuxTree(): Promise<string> {
  const cache = join(tmpdir(), `holdfast-linux-source-${process.getuid!()}`);
  if (!existsSync(cache)) {
    const unpacking = mkdtempSync(`${cache}-`);
    try {
      execFileSync('tar', ['-I', 'xz -T0', '-xf', ARCHIVE, '-C', unpacking]);
      // Another test file may have been quicker.
      if (!existsSync(cache)) renameSync(unpacking, cache);
    } finally {
      rmSync(unpacking, { recursive: true, force: true });
    }
    // The cache distrusts files as new as the scan, which would be read a second time.
    await setTimeout(3000);
  }
  return join(cache, 'linux-source-6.1');
}
