import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';

/** What an editor or a file manager leaves in a folder that holds no work. */
const CLUTTER = /^(\.vscode|\.DS_Store|Thumbs\.db|desktop\.ini)$/;
const NOTHING_OF_ITS_OWN = /\t(clone: |checkout: |pull.*: Fast-forward)/;

/** Whether a folder is empty, or a clone in which nothing was committed or stashed. It needs neither git nor a service. */
export async function freshKind(folder: string): Promise<'empty' | 'clone' | null> {
  const names = await readdir(folder).catch(() => null);
  if (names?.every((name) => CLUTTER.test(name))) return 'empty';
  const reflog = await readFile(join(folder, '.git', 'logs', 'HEAD'), 'utf8').catch(() => '');
  const lines = reflog.trimEnd().split('\n');
  return lines[0]!.includes('\tclone: ') && lines.every((line) => NOTHING_OF_ITS_OWN.test(line)) ? 'clone' : null;
}
