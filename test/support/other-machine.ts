import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { commitAll, git } from './git';
import { writeFiles } from './write-files';

/** A repository `origin`, and the checkout `old/shop` with an unpushed commit on a branch and uncommitted work. */
export function projectInProgress(root: string) {
  const [origin, checkout] = [join(root, 'origin'), join(root, 'old', 'shop')];
  commitAll(
    writeFiles(origin, { '.gitignore': '.env\n', 'cart.txt': 'committed', 'old.txt': 'old', 'same.txt': 'same' }),
  );
  git(root, 'clone', '-q', origin, checkout);
  git(checkout, 'checkout', '-qb', 'discounts');
  git(checkout, 'commit', '-q', '--allow-empty', '-m', 'Not pushed');
  writeFiles(checkout, { 'cart.txt': 'half done', 'notes/idea.txt': 'untracked', '.env': 'TOKEN=1' });
  rmSync(join(checkout, 'old.txt'));
  return { origin, checkout };
}

/** The branch, the commits and the uncommitted work, as git tells them. */
export function gitState(folder: string): string {
  return (
    git(folder, 'status', '--short', '--branch', '--ignored') + git(folder, 'log', '--oneline') + git(folder, 'diff')
  );
}
