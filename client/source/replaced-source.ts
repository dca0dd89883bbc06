import { toSourceName, type Snapshot } from '../../core/tree/snapshot';

const SUFFIX = '.replaced';

/** The source that holds what restores of this one have replaced, where its own history does not. */
export function replacedSource(source: string): string {
  return source.endsWith(SUFFIX) ? source : toSourceName(source) + SUFFIX;
}

/** It holds just what a restore replaced in the folder that it names, and is no state of that folder. */
export function holdsReplaced({ source, cause }: Pick<Snapshot, 'source' | 'cause'>): boolean {
  return cause === 'safety' && source.endsWith(SUFFIX);
}
