import type { Snapshot } from '../../core/tree/snapshot';
import type { SourceOptions } from '../backup/backup-types';
import { knownFolderAround, realPlace } from '../home/known-folders';

/** The folder that a snapshot is of, with the patterns that its next backup would use. */
export async function sourceNow({ path, source }: Snapshot, home: string): Promise<SourceOptions> {
  const known = (await knownFolderAround(path, home))?.source;
  const { exclude, gitignore } = known?.path === realPlace(path) ? known : { exclude: [], gitignore: false };
  return { path, name: source, exclude, gitignore };
}
