/** A folder's own patterns hold for every snapshot of it, whichever process makes that. */
import { readSettings, requireReadable, type FolderSettings, type Patterns } from '../../home/folder-settings';

/** From weakest to strongest: the editor's, the folder's, and those `given` for this backup or watch. */
export function joinPatterns(settings: FolderSettings | null, given: Patterns): Required<Patterns> {
  const editors = settings?.editor?.exclude ?? [];
  // The editor gives its own list again, where a repository's `!` must not come to outrank the folder's patterns.
  const more = given.exclude?.every((pattern) => editors.includes(pattern)) ? [] : (given.exclude ?? []);
  const own = (settings?.exclude ?? []).filter((pattern) => !more.includes(pattern));
  const before = [...editors, ...(own.length > 0 ? ["# from the folder's settings", ...own] : [])];
  return {
    exclude: [...before, ...(before.length > 0 && more.length > 0 ? ['# from --exclude'] : []), ...more],
    gitignore: !!(settings?.editor?.gitignore || settings?.gitignore || given.gitignore),
  };
}

/**
 * Returns a function that gives the patterns in force now, so that a change reaches a watcher that runs. Settings that
 * become unreadable go on as they were last read.
 */
export function patternsInForce(
  home: string,
  folder: string,
  given: Patterns,
): (warn: (message: string) => void) => Required<Patterns> {
  let last: FolderSettings | null = null;
  let told: string | undefined;
  return (warn) => {
    const found = readSettings(home, folder);
    last = found && (found.settings ?? last ?? requireReadable(found));
    if (found?.trouble && found.trouble !== told) warn(found.trouble);
    told = found?.trouble;
    return joinPatterns(last, given);
  };
}
