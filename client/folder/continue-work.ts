/** Goes on, in a folder on this machine, with the work and the history of another machine. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToText } from '../../core/base/byte-path';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import type { Controls } from '../base/run-control';
import { runGit } from '../base/run-git';
import { snapshotsOf } from '../history/source-snapshots';
import { lastGoodState } from '../history/whole-states';
import type { RollbackOptions, RollbackPlan, RollbackResult } from '../rollback/rollback-types';
import { freshKind } from '../source/fresh-folder';
import { joinSource } from '../source/join-source';
import { isFromElsewhere } from '../home/machine-id';
import type { Connection } from '../vault/vault';
import { previewRollback, rollback } from './roll-back';

/** `source` is the folder here. Nothing may be watching it, or that watcher would go on under its old name. */
export type ContinueOptions = Pick<RollbackOptions, 'snapshot' | 'source' | 'keep' | 'onProgress'> & Controls;

/** The last whole state that another machine left the source in. */
export async function stateToContinue(connection: Connection, source: string): Promise<Snapshot> {
  const all = await snapshotsOf(connection, source);
  const theirs = all.filter((snapshot) => isFromElsewhere(snapshot, connection.home));
  return lastGoodState(theirs) ?? lastGoodState(all) ?? all.at(-1)!;
}

export async function previewContinue(connection: Connection, options: ContinueOptions): Promise<RollbackPlan> {
  return previewRollback(connection, await asRollback(connection, options));
}

/** Makes the folder as the snapshot has it, except for what was made or edited here, and joins that history. */
export async function continueWork(connection: Connection, options: ContinueOptions): Promise<RollbackResult> {
  const result = await rollback(connection, await asRollback(connection, options));
  await joinSource(connection, options.source.path, options.snapshot.source);
  return result;
}

/** The other machine's `.git` has its branch, stashes and unpushed commits. It replaces only one that has none of its own. */
async function asRollback({ tree }: Connection, options: ContinueOptions): Promise<RollbackOptions & Controls> {
  const { snapshot, source, keep = [] } = options;
  const [fresh, theirGit] = await Promise.all([freshKind(source.path), tree.lookup(rootEntry(snapshot), '.git')]);
  const includeGit = fresh !== null && theirGit?.kind === 'folder';
  const own = (await ownWork(source.path)).filter((path) => !includeGit || path !== '.git');
  return {
    ...options,
    source: { ...source, name: snapshot.source },
    includeGit,
    keep: [...keep, ...own.map((path) => join(source.path, path))],
  };
}

/** What git could not bring back. Without git's word, that is everything. */
async function ownWork(folder: string): Promise<string[]> {
  try {
    const status = await runGit(
      folder,
      'status',
      '--porcelain',
      '-z',
      '--no-renames',
      '--ignored',
      '--untracked-files=normal',
    );
    const paths = status
      .split('\0')
      .filter(Boolean)
      .map((line) => pathToText(line.slice('XY '.length)).replace(/\/$/, ''));
    return ['.git', ...paths];
  } catch {
    return readdir(folder);
  }
}
