import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { backOffDelay, type BackOff } from '../../../core/base/back-off';
import { hasCode, HoldfastError } from '../../../core/base/errors';
import { CHANGES_LISTED } from '../../../core/base/limits';
import { SECOND } from '../../../core/base/units';
import { plainCodec } from '../../../core/format/objects';
import type { CommitRequest, KeyName } from '../../../core/protocol/snapshots';
import type { Snapshot } from '../../../core/tree/snapshot';
import type { ObjectId, Stamp } from '../../../native/helper';
import { findSnapshot } from '../../catalog/records/snapshots';
import type { Vault } from '../../catalog/vaults';
import { perNode } from '../../store/per-node';
import type { Store } from '../../store/store';
import { commitSnapshot } from '../../vault/commit/commit';
import { vaultReader } from '../../vault/read/vault-reader';
import { requireFolderSource } from './destination';
import { ObjectIntake } from './object-intake';
import { TreeEditor, type Edit } from './tree-editor';

export interface Amendment {
  /** Of the new snapshot. */
  id: string;
  source: string;
  edits: readonly Edit[];
  madeBy: KeyName;
}

const ATTEMPTS = 50;
const RETRY: BackOff = { first: 5, longest: 250 };
const turnsOn = perNode(() => new Map<string, Promise<unknown>>());

export function stampAt(time: number): Omit<Stamp, 'mode'> {
  return { mtimeSec: Math.floor(time / SECOND), mtimeNsec: Math.floor(time % SECOND) * 1e6 };
}

/**
 * Makes a snapshot that is the source's latest with these edits. Harmless to repeat. The commit fails if another has
 * come in between, on any node, and the edits are then made again on that one; taking turns here only saves work.
 */
export async function commitEdits(store: Store, vault: Vault, amendment: Amendment): Promise<void> {
  const [turns, key] = [turnsOn(store), `${vault.id}/${amendment.source}`];
  const run = () => commitOnLatest(store, vault, amendment);
  const turn = turns.get(key)?.then(run, run) ?? run();
  turns.set(key, turn);
  await turn.finally(() => turns.get(key) === turn && turns.delete(key));
}

async function commitOnLatest(store: Store, vault: Vault, amendment: Amendment): Promise<void> {
  const reader = vaultReader(store, vault);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    // In this order: the file that a concurrent repeat of this request has added must not pass for one that is in the way.
    const latest = await reader.latest(amendment.source);
    if (await findSnapshot(store.catalog, vault, amendment.id)) return;
    requireFolderSource(latest);
    const now = store.now();
    const totals = { files: 0, folders: 0, bytes: 0, ...latest?.totals };
    const editor = new TreeEditor(plainCodec(store.helper), reader.tree, totals, stampAt(now));
    const root = await editor.apply(latest?.root ?? null, amendment.edits);
    const objects = new ObjectIntake(store, vault);
    for (let at = 0; at < editor.pages.length; at += 256) await objects.add(editor.pages.slice(at, at + 256));
    try {
      await commitSnapshot(store, vault, commitRequest(amendment, latest, root, editor, now), objects.take());
      return;
    } catch (error) {
      if (!hasCode(error, 'conflict')) throw error;
    }
    await sleep(backOffDelay(RETRY, attempt + 1));
  }
  throw new HoldfastError('unavailable', `Other snapshots of "${amendment.source}" kept coming first. Try again.`);
}

/** The counts that these build on are a client's word, and need not match the tree. */
function asCount(value: number): number {
  return Math.max(0, Math.min(Number.MAX_SAFE_INTEGER, value));
}

function commitRequest(
  { id, source, madeBy }: Amendment,
  latest: Snapshot | null,
  root: ObjectId,
  { totals, changes }: TreeEditor,
  now: number,
): CommitRequest {
  const problems = latest?.problems.filter(({ path }) => !changes.some((change) => change.path === path)) ?? [];
  const mended = (latest?.problems.length ?? 0) - problems.length;
  const problemCount = asCount((latest?.problemCount ?? 0) - mended);
  // The client knows a source for its own by these.
  const { host = hostname(), machine, path = '', identity, stamp, branch } = latest ?? {};
  const parent = latest?.id ?? null;
  return {
    id,
    source,
    root,
    parent,
    ifLatest: parent,
    madeBy,
    label: null,
    pinned: false,
    complete: !latest || latest.complete || (mended > 0 && problemCount === 0),
    details: {
      kind: 'folder',
      host,
      machine,
      path,
      identity,
      stamp,
      branch,
      takenAt: new Date(now).toISOString(),
      cause: 'upload',
      totals: { files: asCount(totals.files), folders: asCount(totals.folders), bytes: asCount(totals.bytes) },
      problems,
      problemCount,
      changes: changes.slice(0, CHANGES_LISTED),
      changeCount: changes.length,
      emptied: (totals.files === 0 && !!latest?.totals.files) || undefined,
    },
  };
}
