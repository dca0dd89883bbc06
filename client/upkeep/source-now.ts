import type { Snapshot } from '../../core/tree/snapshot';
import type { SourceOptions } from '../backup/backup-types';
import { knownFolderAt } from '../home/known-folders';

/** The folder that a snapshot is of. Its own patterns apply by themselves, and these are those of its last backup. */
export function sourceNow({ path, source }: Snapshot, home: string): SourceOptions {
  return { ...knownFolderAt(path, home)?.source, path, name: source };
}
