import { readFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';

/** The branch that is checked out at or above a folder, or the short commit id of a detached head. */
export async function gitBranch(folder: string): Promise<string | undefined> {
  for (let at = folder; ; at = dirname(at)) {
    const head = (await readText(join(at, '.git', 'HEAD'))) ?? (await linkedHead(at));
    if (head) return (/^ref: refs\/heads\/(.{1,250})/.exec(head) ?? /^([0-9a-f]{7})[0-9a-f]+$/.exec(head))?.[1];
    if (dirname(at) === at) return undefined;
  }
}

/** In a worktree or a submodule, `.git` is a file that names the real folder. */
async function linkedHead(folder: string): Promise<string | null> {
  const target = /^gitdir: (.+)/.exec((await readText(join(folder, '.git'))) ?? '')?.[1];
  return target ? readText(resolve(folder, target, 'HEAD')) : null;
}

function readText(file: string): Promise<string | null> {
  return readFile(file, 'utf8').then(
    (text) => text.trim(),
    () => null,
  );
}
