import type { Change } from '../../core/protocol/snapshots';
import { GIT_FOLDER } from '../backup/changes';

const VITAL = /(^|\/)\.git(\/(HEAD|objects|refs))?$/;

export function inGit(path: string): boolean {
  return GIT_FOLDER.test(path);
}

/** Whether deleting this path leaves no repository that git can open. */
export function isVitalToGit(path: string): boolean {
  return VITAL.test(path);
}

/** Whether a change that a snapshot lists is more than git's own bookkeeping. */
export function isUsersWork({ path, change }: Change): boolean {
  return !inGit(path) || (change === 'deleted' && isVitalToGit(path));
}

/** The outermost `.git` that a path lies in. */
export function gitFolderOf(path: string): string {
  const { index, 0: match } = GIT_FOLDER.exec(path)!;
  return path.slice(0, index + match.length).replace(/\/$/, '');
}
