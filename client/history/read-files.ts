import { displayPath, pathToText } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { ResolvedRef } from './ref';
import { shortId } from './when';

/** What was not read has no content, and must not pass for empty. */
export function requireRead({ snapshot, path, entry }: ResolvedRef): void {
  if (!entry.unread) return;
  const problem = snapshot.problems.find((it) => it.path === pathToText(path));
  throw new HoldfastError(
    'not_found',
    `"${displayPath(path)}" could not be read when snapshot ${shortId(snapshot)} was made` +
      `${problem ? ` (${problem.message})` : ''}. "holdfast history" lists its other versions.`,
  );
}
