import { readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

export interface GitHead {
  /** The repository's folder that holds `HEAD`. */
  folder: string;
  /** Or the short commit id of a detached head. */
  branch: string | undefined;
}

/**
 * What is checked out at or above a folder. Every save asks, and handing these few small reads to other threads would
 * cost more than the rest of its scan.
 */
export function gitHead(folder: string): GitHead | undefined {
  for (let at = folder; ; at = dirname(at)) {
    const head = headIn(at);
    if (head || dirname(at) === at) return head;
  }
}

function headIn(folder: string): GitHead | undefined {
  const git = join(folder, '.git');
  try {
    const found = statSync(git, { throwIfNoEntry: false });
    if (!found) return undefined;
    // In a worktree or a submodule, `.git` is a file that names the real folder.
    const real = found.isDirectory() ? git : /^gitdir: (.+)/.exec(readText(git))?.[1];
    const head = real && readText(resolve(folder, real, 'HEAD'));
    if (!head) return undefined;
    const branch = (/^ref: refs\/heads\/(.{1,250})/.exec(head) ?? /^([0-9a-f]{7})[0-9a-f]+$/.exec(head))?.[1];
    return { folder: resolve(folder, real), branch };
  } catch {
    return undefined;
  }
}

/** Empty unless it is a regular file: opening a FIFO would wait for ever. */
function readText(file: string): string {
  return statSync(file).isFile() ? readFileSync(file, 'utf8').trim() : '';
}
