import { readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

/**
 * The branch that is checked out at or above a folder, or the short commit id of a detached head. Every save asks, and
 * handing these few small reads to other threads would cost more than the rest of its scan.
 */
export function gitBranch(folder: string): string | undefined {
  for (let at = folder; ; at = dirname(at)) {
    const head = headIn(at);
    if (head) return (/^ref: refs\/heads\/(.{1,250})/.exec(head) ?? /^([0-9a-f]{7})[0-9a-f]+$/.exec(head))?.[1];
    if (dirname(at) === at) return undefined;
  }
}

function headIn(folder: string): string | undefined {
  const git = join(folder, '.git');
  try {
    const found = statSync(git, { throwIfNoEntry: false });
    if (!found) return undefined;
    // In a worktree or a submodule, `.git` is a file that names the real folder.
    const real = found.isDirectory() ? git : /^gitdir: (.+)/.exec(readText(git))?.[1];
    return real && readText(resolve(folder, real, 'HEAD'));
  } catch {
    return undefined;
  }
}

/** Empty unless it is a regular file: opening a FIFO would wait for ever. */
function readText(file: string): string {
  return statSync(file).isFile() ? readFileSync(file, 'utf8').trim() : '';
}
