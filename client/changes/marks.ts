/** The snapshots that begin and end a change. This file is light, since a hook loads it. */
import { randomBytes } from 'node:crypto';
import { DAY } from '../../core/base/units';
import type { ChangeMark } from '../../core/protocol/change-mark';
import type { SnapshotRequest } from '../backup/backup-types';
import { toTitle } from '../base/title';
import { titlesAreOn } from '../home/title-switch';

/** For this long no thinning takes an edge of a marked change. */
export const EDGES_KEPT = 30 * DAY;

/** Holdfast words the titles of its own changes, so they hold nothing that was typed. */
export const OWN_KINDS: ReadonlySet<string> = new Set(['undo', 'rollback', 'restore']);

export function newMarkId(): string {
  return randomBytes(8).toString('hex');
}

/** The request for a snapshot that is one edge of a change. */
export function edgeRequest(mark: ChangeMark, home?: string): SnapshotRequest {
  const own = OWN_KINDS.has(mark.kind);
  const title = mark.title && (own || titlesAreOn(home)) ? toTitle(mark.title) : undefined;
  return { cause: own ? mark.kind : 'change', keepFor: EDGES_KEPT, mark: { ...mark, title: title || undefined } };
}
