import { treeSourceReader } from '../backup/read-source';
import type { SourceOptions } from '../backup/backup-types';
import type { CaptureScope, Source } from '../backup/source';
import type { Job } from './snapshot-runs';
import type { WriterRequest } from './watch-types';

/** The job for a snapshot that was asked for, but for its plan. */
export function requestedJob({
  label,
  pinned,
  cause = 'manual',
  keepFor,
  mark,
  ifChanged = false,
}: WriterRequest): Omit<Job, 'plan'> {
  return {
    request: { label, pinned, cause, keepFor, mark },
    ifChanged: ifChanged && !mark,
    whole: true,
    inBurst: () => false,
  };
}

/** A command's patterns are added to the writer's own, for its snapshot alone. */
export function requestedScope(
  source: Source,
  own: SourceOptions,
  { exclude = [], gitignore, cache }: WriterRequest,
): CaptureScope {
  const more = exclude.some((pattern) => !own.exclude?.includes(pattern)) || (gitignore && !own.gitignore);
  const options = { ...own, exclude: [...(own.exclude ?? []), ...exclude], gitignore: own.gitignore || gitignore };
  return {
    ...(more && { reader: treeSourceReader(source.place, options, source.connection.home) }),
    ...(cache === false && { previous: undefined }),
  };
}
