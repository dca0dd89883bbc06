import { GIT_FOLDER } from '../backup/changes';

const VITAL = /(^|\/)\.git(\/(HEAD|objects|refs))?$/;

export function inGit(path: string): boolean {
  return GIT_FOLDER.test(path);
}

/** Whether deleting this path leaves no repository that git can open. */
export function isVitalToGit(path: string): boolean {
  return VITAL.test(path);
}

/** The outermost `.git` that a path lies in. */
export function gitFolderOf(path: string): string {
  const { index, 0: match } = GIT_FOLDER.exec(path)!;
  return path.slice(0, index + match.length).replace(/\/$/, '');
}
