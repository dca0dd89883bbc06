/** Releases without a journal kept the requests that waited for a service in files. This delivers them. */
import { readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, messageOf, systemCode } from '../../core/base/errors';
import type { CommitRequest } from '../../core/protocol/snapshots';
import { decodeCommit } from '../../core/protocol/wire';
import type { CallOptions } from '../base/call-options';

import { commitOf } from '../seal/snapshot-codec';
import type { Connection } from '../vault/vault';
import type { Backlog } from './backlog';
import { chooseAnotherName } from './delivery';
import { spoolFolder } from './journal-folder';

/** A `held` file is a commit that the service did not take. The name begins with the time. */
const FILE_NAME = /^\d+-\w+\.(pack|commit|held)$/;
const ITS_OWN_FAULT = ['objects_missing', 'malformed', 'id_mismatch', 'damaged', 'conflict', 'refused'] as const;

export async function spoolBacklog(connection: Connection): Promise<Backlog> {
  const { folder, names } = await listSpool(connection);
  const sizes = await Promise.all(
    names.map((name) =>
      stat(join(folder, name)).then(
        ({ size }) => size,
        () => 0,
      ),
    ),
  );
  const commits = names.filter((name) => name.endsWith('.commit'));
  const since = commits[0] ? new Date(parseInt(commits[0])).toISOString() : null;
  return { snapshots: commits.length, bytes: since ? sizes.reduce((sum, size) => sum + size, 0) : 0, since };
}

/** Oldest first. Returns how many snapshots the service took. Rejects, losing nothing, if the service fails. */
export async function sendSpool(
  remote: Connection,
  warn: (message: string) => void,
  call: CallOptions,
): Promise<number> {
  const { folder, names } = await listSpool(remote);
  const packs = names.filter((name) => name.endsWith('.pack')).map((name) => join(folder, name));
  const service = remote.destination(() => call);
  const sendPack = async (file: string) => {
    const body = await readIfThere(file);
    // A pack that has gone bad is of no use, and its commit will say what is missing.
    if (body) await service.putPack([body], {}).catch(unlessItsOwnFault);
  };
  const held: string[] = [];
  let delivered = 0;
  for (const name of names) {
    const file = join(folder, name);
    if (name.endsWith('.pack')) {
      await sendPack(file);
      continue;
    }
    const body = await readIfThere(file);
    if (!body) continue;
    try {
      await sendCommit(remote, body, warn, call).catch(async (error: unknown) => {
        if (!hasCode(error, 'objects_missing')) throw error;
        // A prune has taken packs that no commit had claimed yet.
        for (const pack of packs.filter((pack) => pack < file)) await sendPack(pack);
        await sendCommit(remote, body, warn, call);
      });
      await rm(file, { force: true });
      delivered++;
    } catch (error) {
      unlessItsOwnFault(error);
      held.push(messageOf(error));
      await rename(file, file.replace(/\w+$/, 'held')).catch(() => {});
    }
  }
  if (held.length > 0)
    warn(`The service did not take ${held.length} of the snapshots in ${folder}, which stay there. ${held[0]}`);
  else for (const pack of packs) await rm(pack, { force: true });
  return delivered;
}

async function sendCommit(remote: Connection, body: Buffer, warn: (message: string) => void, call: CallOptions) {
  const spooled = decodeCommit(body);
  const request = spooled.request as CommitRequest & { time: string };
  const commit = (request: CommitRequest) =>
    remote.destination().commit(request, spooled.pack ? [spooled.pack] : [], call);
  // A clock that is behind the service's must not put a snapshot before its parent.
  const parent = request.parent && (await remote.snapshot(request.parent, call));
  if (parent && parent.time > request.time) request.time = parent.time;
  try {
    await commit(request);
  } catch (error) {
    if (!hasCode(error, 'source_taken')) throw error;
    const snapshot = remote.snapshotCodec.decodeSnapshot({ ...request, receivedAt: request.time });
    const source = await chooseAnotherName(remote, snapshot, warn, call);
    const { ifChanged, pinPrevious } = request;
    await commit(remote.snapshotCodec.encodeCommit({ ...commitOf(snapshot), source, ifChanged, pinPrevious }));
  }
}

async function listSpool(connection: Connection): Promise<{ folder: string; names: string[] }> {
  const folder = spoolFolder(connection);
  const names = await readdir(folder).catch(() => []);
  return { folder, names: names.filter((name) => FILE_NAME.test(name)).sort() };
}

/** Null if another process has sent it meanwhile. */
function readIfThere(file: string): Promise<Buffer | null> {
  return readFile(file).catch((error: unknown) => {
    if (systemCode(error) === 'ENOENT') return null;
    throw error;
  });
}

function unlessItsOwnFault(error: unknown): void {
  if (!hasCode(error, ...ITS_OWN_FAULT)) throw error;
}
