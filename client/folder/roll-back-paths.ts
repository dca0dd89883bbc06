import { existsSync } from 'node:fs';
import { namePaths, textToPath } from '../../core/base/byte-path';
import { shortId } from '../../core/tree/snapshot';
import { localTime } from '../base/moment';
import type { Controls } from '../base/run-control';
import { newMarkId } from '../changes/marks';
import { resolvePath } from '../history/ref';
import type { RollbackOptions, RollbackResult } from '../rollback/rollback-types';
import type { Connection } from '../vault/vault';
import { markChange } from './mark-change';
import { rollback } from './roll-back';

export interface RollbackPathsOptions extends Omit<RollbackOptions, 'path'>, Controls {
  /** Relative to the source. The empty path is all of it. */
  paths: readonly string[];
  onWarning?: (message: string) => void;
}

/** Rolls back each path, and lists them all as one change, whether or not the folder is watched. */
export async function rollbackPaths(
  connection: Connection,
  { paths, ...options }: RollbackPathsOptions,
): Promise<RollbackResult[]> {
  const { snapshot, source } = options;
  // A mistyped path must not leave the work half done.
  for (const path of paths) await resolvePath(connection, snapshot, textToPath(path));
  const results: RollbackResult[] = [];
  for (const path of paths) results.push(await rollback(connection, { ...options, path }));
  if (!results.some(({ undo }) => undo) || !existsSync(source.path)) return results;
  const since = results.flatMap(({ safety }) => safety).find((safety) => safety.source === snapshot.source)?.id;
  const title = `${`Roll back ${namePaths(paths)}`.trimEnd()} to ${shortId(snapshot)} (${localTime(snapshot.time)})`;
  const mark = { id: newMarkId(), edge: 'after', kind: 'rollback', title, since } as const;
  await markChange(connection, source, mark);
  return results;
}
