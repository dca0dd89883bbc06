import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';

const ARCHIVE = '/usr/src/linux-source-6.1.tar.xz';

/** Debian's Linux tree, unpacked once and kept for later runs. Whoever changes it names a copy of their own. */
export async function linuxTree(copy = `holdfast-linux-source-${process.getuid!()}`): Promise<string> {
  const kept = join(tmpdir(), copy);
  if (!existsSync(kept)) {
    const unpacking = mkdtempSync(`${kept}-`);
    try {
      await promisify(execFile)('tar', ['-I', 'xz -T0', '-xf', ARCHIVE, '-C', unpacking]);
      // The cache distrusts files as new as the scan, which would be read a second time.
      await setTimeout(3000);
      // Another test file may have been quicker.
      if (!existsSync(kept)) renameSync(unpacking, kept);
    } finally {
      rmSync(unpacking, { recursive: true, force: true });
    }
  }
  return join(kept, 'linux-source-6.1');
}

if (basename(process.argv[1] ?? '') === 'linux-tree.ts') {
  void linuxTree().then((tree) => console.log(`The Linux tree is unpacked: ${tree}`));
}
