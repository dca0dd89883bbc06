import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { joinPath, pathToBuffer, pathToText, textToPath } from '../../../core/base/byte-path';
import { hasCode } from '../../../core/base/errors';
import { composed } from '../../../core/tree/path-cutter';
import type { Snapshot } from '../../../core/tree/snapshot';
import type { BytePath } from '../../../native/helper';
import { surveySource } from '../../backup/survey';
import type { JobOptions } from '../../base/call-options';
import type { Connection } from '../../vault/vault';
import { sourceNow } from '../source-now';

/** Where the paths are in the folder of `latest`, unless the folder's own patterns would keep them out of the next backup. */
export async function wouldComeBack(
  connection: Connection,
  latest: Snapshot,
  paths: Iterable<string>,
  { control }: JobOptions,
): Promise<string[]> {
  if (latest.kind !== 'folder') return existsSync(latest.path) ? [latest.path] : [];
  const present: BytePath[] = [];
  for (const path of paths) present.push(...(await spellings(textToPath(latest.path), '', path.split('/'))));
  if (present.length === 0) return [];

  const options = { ...sourceNow(latest, connection.home), control };
  const next = await surveySource(connection, options).catch((error: unknown) => {
    // If the folder cannot be looked over, a warning too many is the lesser harm.
    if (hasCode(error, 'cancelled')) throw error;
  });
  const taken = await Promise.all(present.map(async (path) => !next || !!(await next.tree.lookup(next.root, path))));
  return present.filter((_, at) => taken[at]).map((path) => join(latest.path, pathToText(path)));
}

/** Names match as they do in the snapshots: whichever way their accents are stored. */
async function spellings(root: BytePath, folder: BytePath, [name, ...rest]: readonly string[]): Promise<BytePath[]> {
  if (name === undefined) return [folder];
  const names = await readdir(pathToBuffer(joinPath(root, folder)), 'latin1').catch(() => []);
  const alike = names.filter((found) => composed(found) === name);
  return (await Promise.all(alike.map((found) => spellings(root, joinPath(folder, found), rest)))).flat();
}
