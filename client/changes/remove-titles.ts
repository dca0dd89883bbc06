import { HoldfastError } from '../../core/base/errors';
import type { Snapshot } from '../../core/tree/snapshot';
import { snapshotsOf } from '../history/source-snapshots';
import { commitOf } from '../seal/snapshot-codec';
import type { Connection } from '../vault/vault';
import { groupChanges } from './group-changes';
import { findOutline } from './list-changes';
import { OWN_KINDS } from './marks';

/** A snapshot's details have a size limit, and so many of the largest fit in one request. */
const AT_ONCE = 10;

/**
 * Takes one change's title out of every snapshot that holds it, or without `change` all titles of a source. A prune then
 * removes the bytes. It needs the admin role. Returns how many snapshots were rewritten.
 */
export async function removeTitles(connection: Connection, source: string, change?: string): Promise<number> {
  const snapshots = await snapshotsOf(connection, source);
  const goes = change === undefined ? () => true : holdsTitleOf(snapshots, change);
  const rewrites = snapshots.flatMap((snapshot) => {
    const { mark, reflog } = snapshot;
    const typed = mark?.title && !OWN_KINDS.has(mark.kind) && goes(mark.title);
    const logged = reflog?.text && goes(`git ${reflog.text}`);
    if (!typed && !logged) return [];
    const bare = {
      ...snapshot,
      mark: typed ? { ...mark, title: undefined } : mark,
      reflog: logged ? { ...reflog, text: '' } : reflog,
    };
    const { id, root, complete, details, source: ifSource } = connection.snapshotCodec.encodeCommit(commitOf(bare));
    return { id, root, complete, details, ifRoot: snapshot.root, ifSource };
  });
  for (let at = 0; at < rewrites.length; at += AT_ONCE)
    await connection.upkeep.rewrite(rewrites.slice(at, at + AT_ONCE), {});
  return rewrites.length;
}

/**
 * The same words may be in snapshots that belong to no listed change: a hook that fired twice, or the terminal's view of
 * `holdfast run`. So every title that holds them goes.
 */
function holdsTitleOf(snapshots: readonly Snapshot[], change: string): (title: string) => boolean {
  let outline = findOutline(groupChanges(snapshots), change);
  while (outline.undone) outline = outline.undone;
  const { title, kind } = outline;
  if (title && !OWN_KINDS.has(kind)) return (other) => other === title || other.endsWith(`-- ${title}`);
  throw new HoldfastError('not_found', `Change ${change} has no title of its own: Holdfast words it from what it did.`);
}
