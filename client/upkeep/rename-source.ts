import { printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import type { RenameRequest } from '../../core/protocol/maintenance';
import { checkSourceName, type Snapshot } from '../../core/tree/snapshot';
import type { CallOptions } from '../base/call-options';
import { controlled, type Controls } from '../base/run-control';
import { noSuchSource } from '../history/source-snapshots';
import { renameInJournal } from '../local/renamed-journal';
import { VaultJournals } from '../local/vault-journals';
import { commitOf } from '../seal/snapshot-codec';
import { moveLocalNotes } from '../source/renamed-source';
import { replacedSource } from '../source/replaced-source';
import type { Connection } from '../vault/vault';

export interface RenameResult {
  from: string;
  to: string;
  /** How many the service moved. */
  snapshots: number;
  /** The same for the source that holds what restores have replaced. */
  safetyCopies: number;
}

const SNAPSHOTS_A_REQUEST = 1000;

/**
 * Gives a source another name, with its history, keep rules and safety copies, and all that this machine keeps of it.
 * Other machines follow at their next snapshot. It needs the admin role. After a failure, another call does the rest.
 */
export function renameSource(
  connection: Connection,
  oldName: string,
  newName: string,
  given: Controls = {},
): Promise<RenameResult> {
  return controlled(given, async ({ control }) => {
    const [from, to, call] = [checkSourceName(oldName), checkSourceName(newName), { control }];
    const [oldCopies, newCopies] = [replacedSource(from), replacedSource(to)];
    if (from === to) throw new HoldfastError('usage', `"${from}" has that name already.`);
    if (oldCopies === from || newCopies === to)
      throw new HoldfastError(
        'usage',
        'A name that ends in ".replaced" is for safety copies, which follow their source.',
      );
    if (connection.info.role !== 'admin')
      throw new HoldfastError(
        'forbidden',
        `Renaming needs a key with the role "admin", not "${connection.info.role}".`,
      );

    const main = await planMove(connection, from, to, call);
    if (!main.begun && !(await connection.latest(from, call))) throw noSuchSource(from);
    // Two long names may have the same source for their safety copies.
    const copies = oldCopies === newCopies ? null : await planMove(connection, oldCopies, newCopies, call);
    // The source itself goes last, so that it is there to be named until all is done.
    const safetyCopies = copies ? await move(connection, copies, call) : 0;
    return { from, to, snapshots: await move(connection, main, call), safetyCopies };
  });
}

interface Move {
  from: string;
  to: string;
  /** The new name has snapshots of this source already. */
  begun: boolean;
}

/**
 * The new name must be free, unless it holds the same history: this rename was cut short, an older Holdfast has gone on
 * under the old name, or this is a replica that got only the new snapshots under the new one.
 */
async function planMove(connection: Connection, from: string, to: string, call: CallOptions): Promise<Move> {
  if (!(await connection.latest(to, call))) return { from, to, begun: false };
  const { remote, snapshotCodec } = connection;
  const [oldName, origins, parents] = [snapshotCodec.encodeName(from), new Set<string>(), new Set<string | null>()];
  const originOf = ({ host, path }: Snapshot) => JSON.stringify([host, path]);
  for await (const page of remote.storedSnapshots(to, SNAPSHOTS_A_REQUEST, call)) {
    for (const stored of page) {
      parents.add(stored.parent);
      if (stored.renamedFrom?.includes(oldName)) origins.add(originOf(snapshotCodec.decodeSnapshot(stored)));
    }
  }
  const rest = await connection.snapshots(from, call);
  if (rest.length === 0) return { from, to, begun: origins.size > 0 };
  if (rest.some((snapshot) => origins.has(originOf(snapshot)) || parents.has(snapshot.id)))
    return { from, to, begun: true };
  throw new HoldfastError(
    'source_taken',
    printable(`There is a source "${to}" already, so nothing was renamed. Choose another name.`),
  );
}

/** Snapshots may arrive meanwhile, so it goes on until the old name has none. */
async function move(connection: Connection, { from, to, begun }: Move, call: CallOptions): Promise<number> {
  const { remote, snapshotCodec } = connection;
  const names = { from: snapshotCodec.encodeName(from), to: snapshotCodec.encodeName(to) };
  const moved = new Set<string>();
  for (let rest; (rest = await remote.snapshots(from, call)).length > 0;) {
    if (rest.some(({ id }) => moved.has(id)))
      throw new HoldfastError('conflict', printable(`Snapshots came back to "${from}" during the rename. Try again.`));
    for (const snapshots of requests(connection, rest, to)) {
      await remote.upkeep
        .rename({ ...names, snapshots, begun: begun || moved.size > 0 }, call)
        .catch((error: unknown) => {
          if (!hasCode(error, 'not_found')) throw error;
          throw new HoldfastError('newer_format', `The service at ${remote.url} cannot rename sources. Update it.`);
        });
      for (const { id } of snapshots) moved.add(id);
    }
  }
  const journals = new VaultJournals(remote);
  try {
    for (const journal of await journals.list()) await renameInJournal(journal, remote, from, to);
  } finally {
    journals.close();
  }
  await moveLocalNotes(connection, from, to);
  return moved.size;
}

/** Oldest first, in groups that fit in a request. */
function* requests(
  { snapshotCodec }: Connection,
  snapshots: readonly Snapshot[],
  to: string,
): Generator<RenameRequest['snapshots']> {
  let group: RenameRequest['snapshots'] = [];
  let bytes = 0;
  for (const snapshot of snapshots) {
    const { id, root, details } = snapshotCodec.encodeCommit(commitOf({ ...snapshot, source: to }));
    // The service writes plain details anew too, though they are not sent.
    const size = JSON.stringify(details).length;
    if (group.length === SNAPSHOTS_A_REQUEST || (group.length > 0 && bytes + size > LIMITS.jsonBytes / 2)) {
      yield group;
      [group, bytes] = [[], 0];
    }
    group.push({ id, ifRoot: root, details: typeof details === 'string' ? details : undefined });
    bytes += size;
  }
  yield group;
}
