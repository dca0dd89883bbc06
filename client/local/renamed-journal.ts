/** Makes a journal follow the rename of its source. Its file stays where it is, since a writer may have it open. */
import { moveLocalNotes } from '../source/renamed-source';
import type { Connection } from '../vault/vault';
import type { Journal } from './journal';
import { noteJournalName } from './journal-folder';

const SETTING = 'renamed';

type Renames = [from: string, to: string][];

/** Harmless to repeat, and does nothing to the journal of another source. */
export async function renameInJournal(journal: Journal, remote: Connection, from: string, to: string): Promise<void> {
  const { snapshots, file } = journal;
  const stored = remote.snapshotCodec.encodeName(from);
  const entries = (await snapshots.all()).filter(({ request }) => request.source === stored);
  if (entries.length === 0) return;
  // The writer may be another process, which goes on with the old name until its sender reads this.
  const earlier = ((await file.setting<Renames>(SETTING)) ?? []).filter(([old]) => old !== from && old !== to);
  await file.set(SETTING, [...earlier.map(([old]) => [old, to]), [from, to]]);
  await noteJournalName(file.path, remote.codec, snapshots.decode(entries.at(-1)!).path, to);
  for (const { request } of entries) {
    // Read again: the sender may have changed it since.
    const entry = await snapshots.byId(request.id);
    if (entry?.request.source === stored) await snapshots.rewrite(entry, { ...snapshots.decode(entry), source: to });
  }
  await moveLocalNotes(remote, from, to);
}

/** The name that a source, given as it is stored, has been renamed to. */
export async function laterName(journal: Journal, remote: Connection, stored: string): Promise<string | undefined> {
  const renames = (await journal.file.setting<Renames>(SETTING)) ?? [];
  return renames.find(([from]) => remote.snapshotCodec.encodeName(from) === stored)?.[1];
}
