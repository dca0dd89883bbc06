import { resolvePath } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { pathToText, printable, textToPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { displayDate } from '../../../core/base/units';
import type { Entry } from '../../../core/format/entry';
import { streamFile } from '../../../core/tree/file-reader';
import type { Engine } from '../session/engine';

export function browseMethods(engine: Engine) {
  async function open(id: string, path: string): Promise<Entry & { connection: Connection }> {
    const connection = await engine.connection();
    const { entry } = await resolvePath(connection, await engine.lists.byId(connection, id), textToPath(path));
    return { ...entry, connection };
  }

  async function openContent(id: string, path: string) {
    const entry = await open(id, path);
    if (!entry.unread) return entry;
    throw new HoldfastError('io', `"${printable(path)}" could not be read at that time. Try an earlier snapshot.`);
  }

  return {
    stat: async (id: string, path: string) => describe(await open(id, path)),

    /** Folders first. */
    async list(id: string, path: string) {
      const { connection, ...folder } = await openContent(id, path);
      const entries = folder.kind === 'folder' && folder.id ? await connection.tree.list(folder.id) : [];
      const sorted = entries.toSorted((a, b) => Number(b.kind === 'folder') - Number(a.kind === 'folder'));
      return engine.pages.of(sorted, describe);
    },

    /** A symlink reads as its target. */
    async read(id: string, path: string, start: number, end: number): Promise<Uint8Array> {
      const { connection, ...entry } = await openContent(id, path);
      if (entry.kind === 'symlink') return Buffer.from(entry.target, 'latin1').subarray(start, end);
      const parts: Buffer[] = [];
      for await (const part of streamFile(connection.tree, entry, start, Math.min(end, entry.size))) parts.push(part);
      return Buffer.concat(parts);
    },
  };
}

function describe(entry: Entry) {
  const { kind, unread } = entry;
  const size = kind === 'symlink' ? entry.target.length : entry.size;
  return { name: pathToText(entry.name), kind, unread, size, mtime: displayDate(entry).getTime() };
}
