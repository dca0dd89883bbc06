import { basename } from 'node:path';
import { hasCode, messageOf } from '../../core/base/errors';
import { formatCount } from '../../core/base/units';
import type { CommitRequest } from '../../core/protocol/snapshots';
import { decodeCommit } from '../../core/protocol/wire';
import { toSourceName } from '../../core/tree/snapshot';
import type { CallOptions } from '../base/call-options';
import { commitOf } from '../seal/snapshot-codec';
import { SourceNames } from '../source/source-name';
import type { Connection, Destination } from '../vault/vault';
import type { Spool } from './spool';

export interface Drained {
  snapshots: number;
  /** Why each snapshot that the service did not take was held. They stay in the spool. */
  held: string[];
}

/**
 * Sends what waits in the spool, oldest first, until it is empty. With `retryHeld`, snapshots that were refused before
 * get another try. Rejects, losing nothing, if the service fails.
 */
export async function drain(
  connection: Connection,
  spool: Spool,
  { retryHeld = false, warn, ...call }: CallOptions & { retryHeld?: boolean; warn: (message: string) => void },
): Promise<Drained> {
  const service = connection.destination(() => call);
  const drained: Drained = { snapshots: 0, held: [] };
  try {
    for (; ; retryHeld = false) {
      const files = (await spool.list()).filter(({ kind }) => kind !== 'held' || retryHeld);
      if (files.length === 0) return drained;
      for (const file of files) {
        const body = await spool.read(file);
        if (!body) continue;
        try {
          if (file.kind === 'pack') await service.putPack([body], {});
          else if (await sendCommit(connection, service, body, warn, call)) drained.snapshots++;
          await spool.remove(file);
        } catch (error) {
          if (!hasCode(error, 'objects_missing', 'malformed', 'id_mismatch', 'damaged', 'conflict')) throw error;
          // A pack that has gone bad is of no use, and its commit will say what is missing.
          await (file.kind === 'pack' ? spool.remove(file) : spool.hold(file));
          if (file.kind !== 'pack') drained.held.push(messageOf(error));
        }
      }
    }
  } finally {
    await spool.measure();
  }
}

export function heldWarning(spool: Spool, held: readonly string[]): string {
  return `The service did not take ${formatCount(held.length, 'spooled snapshot')}, which stay in ${spool.folder}. ${held[0]}`;
}

async function sendCommit(
  connection: Connection,
  service: Destination,
  body: Buffer,
  warn: (message: string) => void,
  call: CallOptions,
): Promise<boolean> {
  const spooled = decodeCommit(body);
  const request = spooled.request as CommitRequest & { time: string };
  const pack = spooled.pack ? [spooled.pack] : [];
  // A clock that is behind the service's must not put a snapshot before its parent.
  const parent = request.parent && (await connection.snapshot(request.parent, call));
  if (parent && parent.time > request.time) request.time = parent.time;
  try {
    return (await service.commit(request, pack, {})).created;
  } catch (error) {
    if (!hasCode(error, 'source_taken')) throw error;
  }

  // The name was chosen while the service was away.
  const snapshot = connection.snapshotCodec.decodeSnapshot({ ...request, receivedAt: request.time });
  const { kind, path, identity } = snapshot;
  const names = new SourceNames(connection, { kind, path, identity, defaultName: toSourceName(basename(path)) });
  await names.forget(snapshot.source);
  const { name } = await names.choose(warn, call);
  const { ifChanged, pinPrevious } = request;
  const renamed = connection.snapshotCodec.encodeCommit({
    ...commitOf(snapshot),
    source: name,
    ifChanged,
    pinPrevious,
  });
  return (await service.commit(renamed, pack, {})).created;
}
